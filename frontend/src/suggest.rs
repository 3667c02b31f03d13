//! Finds the names that a misspelled one may have meant.

const MAX_SUGGESTIONS: usize = 3;

/// Edit distance takes quadratic time, and nobody types a longer name.
const MAX_COMPARED_LENGTH: usize = 256;

/// Up to three candidates that are near `name` but not equal to it, best first and then in alphabetical order.
pub fn nearest<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Vec<&'a str> {
    if name.len() > MAX_COMPARED_LENGTH {
        return Vec::new();
    }
    let folded = fold(name);
    let length = folded.chars().count();
    let tolerance = (length / 3).min(3);

    let mut near = Vec::new();
    for candidate in candidates {
        if candidate == name || candidate.len() > MAX_COMPARED_LENGTH {
            continue;
        }
        let other = fold(candidate);
        if other.chars().count().abs_diff(length) > tolerance {
            continue;
        }
        let distance = strsim::osa_distance(&folded, &other);
        if distance <= tolerance {
            near.push((distance, strsim::osa_distance(name, candidate), candidate));
        }
    }
    near.sort_unstable();
    near.dedup();
    near.into_iter().take(MAX_SUGGESTIONS).map(|(_, _, candidate)| candidate).collect()
}

/// Drops case and colons, so that slips in those alone rank first, even in a short name.
fn fold(name: &str) -> String {
    name.chars().filter(|&character| character != ':').flat_map(char::to_lowercase).collect()
}
