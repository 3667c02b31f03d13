//! Chooses functions by name.

/// Whether a function's name contains `pattern`. A pattern with `*`, which stands for any text, has to match the whole
/// name of the method instead, and then chooses its blocks and loops too.
pub(crate) fn matches(pattern: &str, name: &str) -> bool {
    let Some((start, rest)) = pattern.split_once('*') else { return name.contains(pattern) };
    let (middle, end) = rest.rsplit_once('*').unwrap_or(("", rest));
    let function = name.strip_prefix("loop ").and_then(|it| it.split_once(" of ")).map_or(name, |(_, outer)| outer);
    let method = function.trim_start_matches("[] in ");
    let inner = method.strip_prefix(start).and_then(|it| it.strip_suffix(end));
    inner.and_then(|inner| middle.split('*').try_fold(inner, |text, part| Some(text.split_once(part)?.1))).is_some()
}

#[cfg(test)]
mod tests {
    use super::matches;

    #[test]
    fn a_star_anchors_the_pattern() {
        assert!(matches("oint>>", "Point>>x"));
        assert!(matches("Point>>*", "loop 2 of [] in Point>>x"));
        assert!(matches("P*>>*:put:", "Point>>at:put:"));
        assert!(!matches("Point>>*", "BigPoint>>x"));
        assert!(!matches("*>>at:", "Point>>at:put:"));
        assert!(!matches("ab*ba", "aba"));
    }
}
