//! Expands `{a,b}` and `{1..9}` in a pattern, as bash does before it looks at any file.

/// How many bytes an expansion may scan and make. This also bounds how deeply it recurses.
const MAX_WORK: usize = 16 << 20;
/// What a pattern costs besides its text.
const PATTERN_OVERHEAD: usize = 32;

/// The expansion would take more than [`MAX_WORK`].
pub(super) struct TooLarge;

/// Each pattern that the braces stand for. Backslashes stay, for the wildcards to see.
pub(super) fn expand(pattern: &str) -> Result<Vec<String>, TooLarge> {
    Expander { work_left: MAX_WORK }.expand(pattern)
}

struct Expander {
    work_left: usize,
}

impl Expander {
    fn charge(&mut self, work: usize) -> Result<(), TooLarge> {
        self.work_left = self.work_left.checked_sub(work).ok_or(TooLarge)?;
        Ok(())
    }

    fn expand(&mut self, pattern: &str) -> Result<Vec<String>, TooLarge> {
        let mut patterns = vec![String::new()];
        let mut done = 0;
        for (open, byte) in unescaped(pattern) {
            if byte != b'{' || open < done {
                continue;
            }
            if let Some((choices, length)) = self.group(&pattern[open + 1..])? {
                patterns = self.product(&patterns, &pattern[done..open], &choices)?;
                done = open + length + 2;
            }
        }
        self.product(&patterns, &pattern[done..], &[String::new()])
    }

    fn product(&mut self, starts: &[String], middle: &str, ends: &[String]) -> Result<Vec<String>, TooLarge> {
        let mut joined = Vec::new();
        for start in starts {
            for end in ends {
                self.charge(start.len() + middle.len() + end.len() + PATTERN_OVERHEAD)?;
                joined.push([start, middle, end].concat());
            }
        }
        Ok(joined)
    }

    /// The choices that follow an opening brace, and where the closing one is. Without a comma or a sequence there are
    /// none, and the brace stands for itself.
    fn group(&mut self, text: &str) -> Result<Option<(Vec<String>, usize)>, TooLarge> {
        let mut parts = Vec::new();
        let mut start = 0;
        let mut depth = 0;
        for (at, byte) in unescaped(text) {
            self.charge(1)?;
            match byte {
                b'{' => depth += 1,
                b'}' if depth > 0 => depth -= 1,
                b',' if depth == 0 => {
                    parts.push(&text[start..at]);
                    start = at + 1;
                }
                b'}' if parts.is_empty() => {
                    self.charge(at)?;
                    if let Some(choices) = self.sequence(&text[..at])? {
                        return Ok(Some((choices, at)));
                    }
                }
                b'}' => {
                    parts.push(&text[start..at]);
                    let choices = parts.into_iter().map(|part| self.expand(part)).collect::<Result<Vec<_>, _>>()?;
                    return Ok(Some((choices.concat(), at)));
                }
                _ => {}
            }
        }
        Ok(None)
    }

    /// The values of `1..9`, `01..12`, `a..f` or `0..100..5`.
    fn sequence(&mut self, text: &str) -> Result<Option<Vec<String>>, TooLarge> {
        let (first, last, step) = match text.splitn(3, "..").collect::<Vec<_>>()[..] {
            [first, last] => (first, last, "1"),
            [first, last, step] => (first, last, step),
            _ => return Ok(None),
        };
        let Ok(step) = step.parse::<i64>() else { return Ok(None) };
        let is_letter = |end: &str| matches!(end.as_bytes(), [byte] if byte.is_ascii_alphabetic());
        let (from, to): (i64, i64) = match (first.parse(), last.parse()) {
            (Ok(from), Ok(to)) => (from, to),
            _ if is_letter(first) && is_letter(last) => (first.as_bytes()[0].into(), last.as_bytes()[0].into()),
            _ => return Ok(None),
        };
        let is_padded = |end: &str| matches!(end.as_bytes(), [b'0', _, ..] | [b'-', b'0', _, ..]);
        let width = if is_padded(first) || is_padded(last) { first.len().max(last.len()) } else { 0 };
        let step = step.unsigned_abs().max(1);
        let mut values = Vec::new();
        for index in 0..=from.abs_diff(to) / step {
            self.charge(width + PATTERN_OVERHEAD)?;
            let value = i128::from(from) + i128::from(index * step) * if from < to { 1 } else { -1 };
            let digits = value.to_string();
            let (sign, digits) = digits.split_at(usize::from(value < 0));
            values.push(match is_letter(first) {
                true => char::from(value as u8).into(),
                false => [sign, &"0".repeat(width.saturating_sub(sign.len() + digits.len())), digits].concat(),
            });
        }
        Ok(Some(values))
    }
}

/// Each byte and its place, but for a backslash and the byte after it.
fn unescaped(text: &str) -> impl Iterator<Item = (usize, u8)> {
    let mut is_escaped = false;
    text.bytes().enumerate().filter(move |&(_, byte)| {
        let was_escaped = is_escaped;
        is_escaped = !was_escaped && byte == b'\\';
        !was_escaped && !is_escaped
    })
}
