//! `harding check`: syntax errors and warnings, without running anything.

use std::path::PathBuf;

use clap::{Args, ValueHint};
use harding::tools::analysis::{Project, Severity};
use harding::tools::files;
use harding_corelib::lab::wording;
use harding_corelib::modules::Fetch;

use super::inputs;
use super::newlines::Newlines;
use super::outcome::{FAILURE, Outcome};
use crate::ui::complain;

#[derive(Debug, Args)]
pub struct CheckArguments {
    /// Files, folders to search, or - for the standard input
    #[arg(required = true, value_hint = ValueHint::AnyPath)]
    paths: Vec<PathBuf>,

    /// Exit with status 1 if there is a warning
    #[arg(long)]
    deny_warnings: bool,

    #[command(flatten)]
    newlines: Newlines,
}

impl CheckArguments {
    pub fn execute(&self) -> Outcome {
        let mut project = Project::new(self.newlines.style, Fetch::IfMissing);
        let mut status = 0;
        let mut errors = 0;
        let mut warnings = 0;
        let mut identities = Vec::new();
        for input in inputs::gather_some(&self.paths)? {
            match input.read() {
                Ok((_, source)) => {
                    let identity = files::identity(&input.path);
                    project.insert(identity.clone(), source);
                    identities.push(identity);
                }
                Err(failure) => {
                    errors += 1;
                    status = status.max(failure.tell());
                }
            }
        }
        for file in identities.iter().filter_map(|identity| project.file(identity)) {
            for finding in project.findings(file) {
                let severity = finding.rule.severity();
                complain(finding.render(severity, &file.source) + "\n");
                match severity {
                    Severity::Error => errors += 1,
                    Severity::Warning => warnings += 1,
                    Severity::Note => {}
                }
            }
        }
        if errors + warnings > 0 {
            complain(format_args!("{}, {}", wording::count(errors, "error"), wording::count(warnings, "warning")));
        }
        Ok(if errors > 0 || (self.deny_warnings && warnings > 0) { status.max(FAILURE) } else { status })
    }
}
