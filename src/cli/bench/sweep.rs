//! The values of `--sweep`, and how they reach a program's arguments.

use std::ffi::OsString;
use std::str::FromStr;

/// This stands for the value in the program's arguments.
pub const PLACEHOLDER: &str = "{}";
const DEFAULT_FACTOR: u64 = 2;
/// A Float holds every value up to this exactly.
const GREATEST_VALUE: f64 = 1e15;

/// Two or more values, in ascending order.
#[derive(Debug, Clone)]
pub struct Sweep(Vec<u64>);

impl Sweep {
    pub fn values(&self) -> &[u64] {
        &self.0
    }
}

impl FromStr for Sweep {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let mut values = Vec::new();
        for part in text.split(',') {
            match part.split_once("..") {
                Some((start, rest)) => values.extend(range(start, rest)?),
                None => values.push(number(part)?),
            }
        }
        values.sort_unstable();
        values.dedup();
        if values.len() < 2 {
            return Err("a sweep needs two different values or more, such as 10,100 or 100..6400".into());
        }
        Ok(Self(values))
    }
}

/// A geometric range. It includes its end, even if the last step is then shorter.
fn range(start: &str, rest: &str) -> Result<Vec<u64>, String> {
    let (end, factor) = match rest.split_once('x') {
        Some((end, factor)) => (number(end)?, number(factor)?),
        None => (number(rest)?, DEFAULT_FACTOR),
    };
    let start = number(start)?;
    if start > end || factor < 2 {
        return Err("a range goes upwards by a factor of 2 or more, as in 100..6400 or 10..100000x10".into());
    }
    let steps = std::iter::successors(Some(start), |value| value.checked_mul(factor));
    Ok(steps.take_while(|&value| value < end).chain([end]).collect())
}

fn number(text: &str) -> Result<u64, String> {
    let value = text.trim().replace('_', "").parse::<f64>().ok();
    let whole = value.filter(|value| (1.0..=GREATEST_VALUE).contains(value) && value.fract() == 0.0);
    whole.map(|value| value as u64).ok_or_else(|| format!("{text:?} is not a whole number from 1 to 1e15"))
}

pub fn has_placeholder(words: &[OsString]) -> bool {
    words.iter().filter_map(|word| word.to_str()).any(|word| word.contains(PLACEHOLDER))
}

/// The program's arguments for a value. Outside a sweep they stay as they are.
pub fn substituted(words: &[OsString], value: Option<u64>) -> Vec<OsString> {
    let substitute = |word: &OsString| match (word.to_str(), value) {
        (Some(text), Some(value)) => text.replace(PLACEHOLDER, &value.to_string()).into(),
        _ => word.clone(),
    };
    words.iter().map(substitute).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lists_and_ranges_give_ascending_values() {
        let values = |text: &str| text.parse::<Sweep>().map(|sweep| sweep.0);
        assert_eq!(values("30, 1_000,10,30"), Ok(vec![10, 30, 1000]));
        assert_eq!(values("100..500"), Ok(vec![100, 200, 400, 500]));
        assert_eq!(values("1,10..1e3x10"), Ok(vec![1, 10, 100, 1000]));
        for bad in ["", "5", "5,5", "0,1", "1.5,2", "9..1", "1..9x1", "1..", "1,nan", "1..1e99"] {
            assert!(values(bad).is_err(), "{bad}");
        }
    }
}
