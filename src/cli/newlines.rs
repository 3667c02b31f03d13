//! The `--newlines` option.

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use harding::NewlineStyle;

#[derive(Debug, Args)]
pub struct Newlines {
    /// What continues a statement on the next line, where a file does not say
    #[arg(long = "newlines", value_name = "STYLE", default_value = "harding", value_parser = styles())]
    pub style: NewlineStyle,
}

pub fn styles() -> impl TypedValueParser<Value = NewlineStyle> {
    PossibleValuesParser::new(NewlineStyle::ALL.map(NewlineStyle::name)).map(|name| name.parse().unwrap_or_default())
}
