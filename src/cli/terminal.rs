//! Standard output, standard error and the exit status.

use std::borrow::Cow;
use std::io::{self, ErrorKind, Write};

use anstream::ColorChoice;
use anstyle::{AnsiColor, Style};

use crate::api::{Error, Problem};
use crate::base::{input, output};

pub(super) const STRONG: Style = Style::new().bold();
pub(super) const FAINT: Style = Style::new().dimmed();
pub(super) const GOOD: Style = AnsiColor::Green.on_default().bold();
pub(super) const BAD: Style = AnsiColor::Red.on_default().bold();
pub(super) const OPEN: Style = AnsiColor::Yellow.on_default().bold();

/// How a run ends. Of several, the greatest counts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Status {
    #[default]
    Decided,
    Undecided,
    False,
    Wrong,
}

impl Status {
    pub fn code(self) -> u8 {
        match self {
            Status::Decided => 0,
            Status::False => 1,
            Status::Wrong => 2,
            Status::Undecided => 3,
        }
    }
}

/// Ends the process at once, leaving no half-written file.
pub(super) fn exit(code: i32) -> ! {
    output::discard_unfinished();
    std::process::exit(code)
}

/// Ends the process as a shell reports an end by this signal.
pub(super) fn exit_by_signal(signal: i32) -> ! {
    exit(128 + signal)
}

/// Prints to standard output. Styles are dropped unless it is a terminal that wants them.
pub(super) fn out(text: &str) {
    let mut stdout = anstream::stdout().lock();
    finish_output(stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush()));
}

/// Standard output, byte for byte and buffered. A failure to write ends the process.
pub(super) struct Stream(io::BufWriter<io::Stdout>);

impl Stream {
    pub fn new() -> Self {
        Self(io::BufWriter::new(io::stdout()))
    }
}

impl Write for Stream {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        finish_output(self.0.write_all(bytes));
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        finish_output(self.0.flush());
        Ok(())
    }
}

impl Drop for Stream {
    fn drop(&mut self) {
        finish_output(self.0.flush());
    }
}

pub(super) fn stream(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) {
    finish_output(write(&mut Stream::new()));
}

/// The answer of a batch's job also lists the files that the job has read.
pub(super) fn json(value: &serde_json::Value) {
    let (mut value, inputs) = (Cow::Borrowed(value), input::logged_paths());
    if !inputs.is_empty() {
        value.to_mut()["inputs"] = inputs.iter().map(|path| path.to_string_lossy()).collect();
    }
    stream(|stdout| stdout.write_all(super::json::to_line(&value).as_bytes()));
}

/// Ends the process if standard output could not be written.
fn finish_output(written: io::Result<()>) {
    const SIGPIPE: i32 = 13;
    match written {
        Ok(()) => {}
        Err(error) if error.kind() == ErrorKind::BrokenPipe => exit_by_signal(SIGPIPE),
        Err(error) => {
            note(&format!("{BAD}error{BAD:#}: cannot write to standard output: {error}\n"));
            exit(Status::Wrong.code().into());
        }
    }
}

/// Prints to standard error. If that fails there is nowhere left to say so.
pub(super) fn note(text: &str) {
    let _ = anstream::stderr().lock().write_all(text.as_bytes());
}

pub(super) fn warn(problem: &Problem) {
    let has_colour = anstream::AutoStream::choice(&io::stderr()) != ColorChoice::Never;
    note(&format!("{}\n", problem.render(has_colour)));
}

/// Prints an error to standard error, and with `--json` to standard output too.
pub(super) fn fail(error: &Error, is_json: bool) -> Status {
    error.problems().for_each(warn);
    if is_json {
        let mut members = describe(error.first());
        let more: Vec<_> = error.problems().skip(1).map(describe).collect();
        if !more.is_empty() {
            members["more"] = more.into();
        }
        json(&serde_json::json!({"error": members}));
    }
    Status::Wrong
}

/// A problem in JSON.
pub(super) fn describe(problem: &Problem) -> serde_json::Value {
    use miette::Diagnostic;
    let mut members = serde_json::json!({"message": problem.to_string()});
    if let Some(location) = problem.location() {
        members["file"] = location.file.into();
        members["line"] = location.line.into();
        members["column"] = location.column.into();
    }
    for (name, text) in [("code", problem.code()), ("help", problem.help())] {
        if let Some(text) = text {
            members[name] = text.to_string().into();
        }
    }
    members
}
