//! The line editor's thread: keys, colour, history, and knowing when Enter ends an input.

use std::borrow::Cow;
use std::fmt::Write as _;
use std::io::{self, IsTerminal, Write};
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, Receiver, Sender};
use std::time::Duration;
use std::{env, fs};

use clap::ValueEnum;
use harding::NewlineStyle;
use harding_frontend::fragment::{self, Category};
use rustyline::completion::{Completer, FilenameCompleter, Pair};
use rustyline::error::ReadlineError;
use rustyline::highlight::{CmdKind, Highlighter};
use rustyline::hint::Hinter;
use rustyline::history::FileHistory;
use rustyline::validate::{ValidationContext, ValidationResult, Validator};
use rustyline::{Behavior, ColorMode, CompletionType, Config, Context, EditMode, Editor, Helper};

use super::completion::Completions;
use super::is_unfinished;
use crate::ui::complain;

const HISTORY_ENTRIES: usize = 10_000;
/// A process that never yields keeps the VM from answering.
const COMPLETION_PATIENCE: Duration = Duration::from_secs(2);
/// A longer input is not drawn again at each key for the sake of its colours.
const MAX_RECOLOURED_BYTES: usize = 2000;

/// The keys that edit a line.
#[derive(Debug, Clone, Copy, ValueEnum)]
pub enum Keys {
    Emacs,
    Vi,
}

/// What the editor has to tell the VM.
pub enum EditorEvent {
    Entered(String),
    /// Ctrl-D.
    Ended,
    /// The text before the cursor, and where to send what may follow it.
    Complete(String, Sender<Completions>),
    Failed(String),
}

/// The way to the VM. Dropping it closes the channel first, and then wakes the VM.
pub struct Line {
    pub messages: Sender<EditorEvent>,
    pub button: UnixStream,
}

impl Line {
    fn send(&self, message: EditorEvent) {
        // Both fail only once the VM has stopped listening.
        let _ = self.messages.send(message);
        let _ = (&self.button).write(&[0]);
    }
}

struct EditorHelper<'a> {
    line: &'a Line,
    newlines: NewlineStyle,
}

/// Reads an input for each prompt, until the terminal fails.
pub fn serve(prompts: &Receiver<String>, line: Line, newlines: NewlineStyle, keys: Keys) {
    if let Err(cause) = converse(prompts, EditorHelper { line: &line, newlines }, keys) {
        line.send(EditorEvent::Failed(cause.to_string()));
    }
}

fn converse(prompts: &Receiver<String>, helper: EditorHelper<'_>, keys: Keys) -> rustyline::Result<()> {
    let is_plain = env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty());
    let config = Config::builder()
        .max_history_size(HISTORY_ENTRIES)?
        .completion_type(CompletionType::List)
        .completion_show_all_if_ambiguous(true)
        .behavior(if io::stdout().is_terminal() { Behavior::Stdio } else { Behavior::PreferTerm })
        .color_mode(if is_plain { ColorMode::Disabled } else { ColorMode::Enabled })
        .edit_mode(if matches!(keys, Keys::Vi) { EditMode::Vi } else { EditMode::Emacs });
    let line = helper.line;
    let mut editor = Editor::<_, FileHistory>::with_config(config.build())?;
    editor.set_helper(Some(helper));
    // A history that cannot be read is not written either, which would lose it.
    let mut history = history_file().filter(|path| !path.exists() || is_usable(path, editor.load_history(path)));
    for prompt in prompts {
        start_on_fresh_line(editor.dimensions().map_or(0, |(columns, _)| columns.into()));
        let text = match editor.readline(&prompt) {
            Ok(text) => text,
            Err(ReadlineError::Interrupted) => String::new(),
            Err(ReadlineError::Eof) => {
                line.send(EditorEvent::Ended);
                continue;
            }
            Err(ReadlineError::Io(cause)) if cause.kind() == io::ErrorKind::InvalidData => {
                line.send(EditorEvent::Failed("the line is not UTF-8".into()));
                continue;
            }
            Err(cause) => return Err(cause),
        };
        if !text.trim().is_empty() && editor.add_history_entry(text.as_str())? {
            history = history.filter(|path| {
                let folder = path.parent().map_or(Ok(()), fs::create_dir_all).map_err(ReadlineError::from);
                is_usable(path, folder.and_then(|()| editor.append_history(path)))
            });
        }
        line.send(EditorEvent::Entered(text));
    }
    Ok(())
}

fn history_file() -> Option<PathBuf> {
    if let Some(chosen) = env::var_os("HARDING_HISTORY") {
        return (!chosen.is_empty()).then(|| chosen.into());
    }
    let state = env::var_os("XDG_STATE_HOME").map(PathBuf::from).filter(|path| path.is_absolute());
    Some(state.or_else(|| Some(env::home_dir()?.join(".local/state")))?.join("harding/history"))
}

fn is_usable(path: &Path, outcome: rustyline::Result<()>) -> bool {
    outcome.inspect_err(|it| complain(format_args!("warning: no history is kept in {}: {it}", path.display()))).is_ok()
}

/// The prompt erases its line, which may hold output without a line feed. A line's worth of spaces wraps only then.
fn start_on_fresh_line(columns: usize) {
    let mut stdout = io::stdout();
    if stdout.is_terminal() && env::var_os("TERM").is_none_or(|name| name != "dumb") {
        let _ = write!(stdout, "{}\r", " ".repeat(columns)).and_then(|()| stdout.flush());
    }
}

impl Helper for EditorHelper<'_> {}

impl Hinter for EditorHelper<'_> {
    type Hint = String;
}

impl Validator for EditorHelper<'_> {
    fn validate(&self, context: &mut ValidationContext<'_>) -> rustyline::Result<ValidationResult> {
        let parts = super::parts(context.input(), self.newlines);
        Ok(match parts.last().is_some_and(|last| is_unfinished(last, self.newlines)) {
            true => ValidationResult::Incomplete,
            false => ValidationResult::Valid(None),
        })
    }
}

impl Completer for EditorHelper<'_> {
    type Candidate = Pair;

    fn complete(&self, text: &str, cursor: usize, _: &Context<'_>) -> rustyline::Result<(usize, Vec<Pair>)> {
        let before = &text[..cursor];
        let (reply, answer) = mpsc::channel();
        let pair = |word: String| Pair { display: word.clone(), replacement: word };
        if [":load ", ":reload "].iter().any(|command| before.starts_with(command)) {
            return FilenameCompleter::new().complete_path(text, cursor);
        }
        if before.rsplit('\n').next().is_some_and(|line| line.trim().is_empty()) {
            return Ok((cursor, vec![pair("  ".into())]));
        }
        self.line.send(EditorEvent::Complete(before.into(), reply));
        let found =
            answer.recv_timeout(COMPLETION_PATIENCE).unwrap_or(Completions { start: cursor, words: Vec::new() });
        Ok((found.start, found.words.into_iter().map(pair).collect()))
    }
}

impl Highlighter for EditorHelper<'_> {
    fn highlight<'t>(&self, text: &'t str, _: usize) -> Cow<'t, str> {
        let mut coloured = String::new();
        let mut done = 0;
        for (span, category) in fragment::categories(text) {
            let colour = match category {
                Category::Comment => 90,
                Category::String => 32,
                Category::Constant => 35,
                Category::Global => 33,
                Category::Keyword => 36,
            };
            let Some(between) = text.get(done..span.start as usize) else { continue };
            let _ = write!(coloured, "{between}\x1b[{colour}m{}\x1b[0m", &text[span.range()]);
            done = span.end as usize;
        }
        (coloured + &text[done..]).into()
    }

    fn highlight_prompt<'b, 's: 'b, 'p: 'b>(&'s self, prompt: &'p str, _: bool) -> Cow<'b, str> {
        format!("\x1b[1m{prompt}\x1b[0m").into()
    }

    fn highlight_char(&self, text: &str, _: usize, kind: CmdKind) -> bool {
        kind != CmdKind::MoveCursor && text.len() <= MAX_RECOLOURED_BYTES
    }
}
