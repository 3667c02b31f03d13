//! What a script says about itself, in comments that may follow code on the same line.
//!
//! | Comment | Meaning |
//! |---|---|
//! | `# => TEXT` | The next line of the standard output. |
//! | `# stderr: TEXT` | Appears in the standard error, which has to be empty if the script expects nothing there and succeeds. |
//! | `# exit: N` | The exit status, which otherwise has to be 0. |
//! | `# args: A B` | The script's arguments. |
//! | `# options: --A --B` | Options for `harding` itself. |
//! | `# stdin: TEXT` | A line of the standard input. |

use crate::execution::Outcome;

pub struct Expectation<'a> {
    pub options: Vec<&'a str>,
    pub arguments: Vec<&'a str>,
    pub stdin: String,
    stdout: Vec<Directive<'a>>,
    stderr: Vec<Directive<'a>>,
    status: i32,
}

struct Directive<'a> {
    line: usize,
    text: &'a str,
}

fn directives<'a>(script: &'a str, marker: &'a str) -> impl Iterator<Item = Directive<'a>> {
    (1..).zip(script.lines()).filter_map(move |(line, text)| {
        let (_, rest) = text.split_once(marker)?;
        Some(Directive { line, text: rest.strip_prefix(' ').unwrap_or(rest) })
    })
}

impl<'a> Expectation<'a> {
    pub fn read(script: &'a str) -> Result<Self, String> {
        let words = |marker| directives(script, marker).flat_map(|it| it.text.split_whitespace()).collect();
        let status = directives(script, "# exit:").next().map_or("0", |it| it.text.trim());
        Ok(Self {
            options: words("# options:"),
            arguments: words("# args:"),
            stdin: directives(script, "# stdin:").flat_map(|it| [it.text, "\n"]).collect(),
            stdout: directives(script, "# =>").collect(),
            stderr: directives(script, "# stderr:").collect(),
            status: status.parse().map_err(|_| format!("{status} is not an exit status"))?,
        })
    }

    /// The error is the first difference, followed by the script's standard error.
    pub fn check(&self, outcome: &Outcome) -> Result<(), String> {
        match self.output_difference(&outcome.stdout).or_else(|| self.ending_difference(outcome)) {
            Some(difference) => Err(format!("{difference}\n{}", outcome.stderr)),
            None => Ok(()),
        }
    }

    fn output_difference(&self, stdout: &str) -> Option<String> {
        let mut printed = stdout.lines();
        for Directive { line, text } in &self.stdout {
            match printed.next() {
                Some(actual) if actual == *text => {}
                Some(actual) => {
                    return Some(format!("line {line} expects\n  {text}\nbut the script printed\n  {actual}"));
                }
                None => return Some(format!("line {line} expects\n  {text}\nbut the script printed no more")),
            }
        }
        printed.next().map(|extra| format!("nothing expects the line\n  {extra}"))
    }

    fn ending_difference(&self, Outcome { status, stderr, .. }: &Outcome) -> Option<String> {
        if status.code() != Some(self.status) {
            return Some(format!("expected exit status {}, but got {status}", self.status));
        }
        if self.stderr.is_empty() && self.status == 0 && !stderr.is_empty() {
            return Some("nothing expects this on stderr:".into());
        }
        let missing = self.stderr.iter().find(|directive| !stderr.contains(directive.text))?;
        Some(format!("line {} expects on stderr\n  {}", missing.line, missing.text))
    }
}
