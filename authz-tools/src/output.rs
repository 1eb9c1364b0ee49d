//! Results on standard output, progress and logs on standard error.

use std::fmt::Display;
use std::io::{self, Seek, Write};

use access_db::Age;
use indicatif::{HumanDuration, ProgressBar, ProgressDrawTarget, ProgressFinish, ProgressStyle};
use serde::Serialize;
use tempfile::SpooledTempFile;

/// How a result is printed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Format {
    Text,
    Json,
}

/// Standard error, which logs share with a progress bar that shows only on a terminal.
#[derive(Clone)]
pub(crate) struct Terminal(ProgressBar);

impl Terminal {
    pub(crate) fn new() -> Self {
        let style =
            ProgressStyle::with_template("{msg} {wide_bar} {pos}/{len}, {eta} left").expect("the template is valid");
        Self(ProgressBar::hidden().with_style(style).with_finish(ProgressFinish::AndClear))
    }

    /// Keeps the bar from ever showing, for a command that has no end.
    pub(crate) fn hide_progress(&self) {
        self.0.set_length(0);
    }

    /// Shows the bar, with `count` more things to do.
    pub(crate) fn expect(&self, count: u64, what: &impl Display) {
        if self.0.length().is_none() {
            self.0.set_draw_target(ProgressDrawTarget::stderr());
        }
        self.0.set_length(self.0.length().unwrap_or(0) + count);
        self.0.set_message(what.to_string());
    }

    /// Shows that `count` more things are done, of a number that is not known.
    pub(crate) fn count(&self, count: u64, what: &impl Display) {
        if self.0.position() == 0 {
            self.0.set_style(ProgressStyle::with_template("{human_pos} {msg} in {elapsed}").expect("it is valid"));
            self.0.set_message(what.to_string());
            self.0.set_draw_target(ProgressDrawTarget::stderr());
        }
        self.0.inc(count);
    }

    pub(crate) fn advance(&self) {
        self.0.inc(1);
    }
}

impl Write for Terminal {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.suspend(|| io::stderr().write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        io::stderr().flush()
    }
}

/// A result as text or as one JSON object. Its list is printed item by item, so it may be of any length.
pub(crate) struct Output {
    pub(crate) is_json: bool,
    terminal: Terminal,
    has_items: bool,
    /// The text that waits for something to be printed before it.
    held: Option<SpooledTempFile>,
    /// The pod that items are about, and whether the text has named it yet.
    pod: Option<(String, bool)>,
    /// How old the result is, which is known only at its end.
    age: Box<dyn Fn() -> Option<Age>>,
}

#[derive(Serialize)]
struct Dated<'a, T> {
    #[serde(flatten)]
    result: &'a T,
    cached: Age,
}

impl<T: Display> Display for Dated<'_, T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Age { as_of, unread } = self.cached;
        let ago = HumanDuration(as_of.duration_until(jiff::Timestamp::now()).unsigned_abs());
        write!(f, "{}\nThis is from the access database, as of {as_of:.0}, which is {ago} ago.", self.result)?;
        if unread > 0 { write!(f, " It lacks {unread} objects that could not be read.") } else { Ok(()) }
    }
}

#[derive(Serialize)]
struct InPod<'a, T> {
    #[serde(skip_serializing_if = "Option::is_none")]
    pod: Option<&'a String>,
    #[serde(flatten)]
    item: &'a T,
}

impl Output {
    pub(crate) fn new(format: Format, terminal: Terminal) -> Self {
        Self {
            is_json: format == Format::Json,
            terminal,
            has_items: false,
            held: None,
            pod: None,
            age: Box::new(|| None),
        }
    }

    /// Has the result end by saying how old it is, if it has an `age`.
    pub(crate) fn tell_age(&mut self, age: impl Fn() -> Option<Age> + 'static) {
        self.age = Box::new(age);
    }

    /// Says which pod the next items are about.
    pub(crate) fn enter(&mut self, pod: Option<String>) {
        self.pod = pod.map(|pod| (pod, false));
    }

    /// Prints JSON even without `--json`, for a result that has no other form.
    pub(crate) fn always_json(self) -> Self {
        Self { is_json: true, ..self }
    }

    /// Holds a list in text back until [`Self::lead_with`].
    pub(crate) fn hold(&mut self) {
        self.held = (!self.is_json).then(|| SpooledTempFile::new(1 << 20));
    }

    /// Prints `first`, and then what was held back.
    pub(crate) fn lead_with(&mut self, first: &impl Display) -> io::Result<()> {
        let Some(mut held) = self.held.take() else { return Ok(()) };
        self.print(&format!("{first}\n"))?;
        held.rewind()?;
        self.terminal.0.suspend(|| io::copy(&mut held, &mut io::stdout()).map(drop))
    }

    /// Adds to the list, which in JSON is called `list`.
    pub(crate) fn item(&mut self, list: &str, item: &(impl Serialize + Display)) -> io::Result<()> {
        let is_first = !std::mem::replace(&mut self.has_items, true);
        if self.is_json {
            let item = serde_json::to_string(&InPod { pod: self.pod.as_ref().map(|(pod, _)| pod), item })?;
            return self.print(&if is_first { format!("{{\"{list}\":[\n{item}") } else { format!(",\n{item}") });
        }
        let heading = match &mut self.pod {
            Some((pod, is_named)) => (!std::mem::replace(is_named, true)).then(|| format!("In {pod}\n")),
            None => None,
        };
        self.print(&format!("{}{item}\n", heading.unwrap_or_default()))
    }

    /// Ends the list with a summary.
    pub(crate) fn end(mut self, list: &str, summary: &(impl Serialize + Display)) -> io::Result<()> {
        if !self.is_json {
            return self.whole(summary);
        }
        self.terminal.0.finish_and_clear();
        let opening = if self.has_items { String::new() } else { format!("{{\"{list}\":[") };
        let age = (self.age)().map(|age| serde_json::to_string(&age)).transpose()?;
        let age = age.map(|age| format!(",\"cached\":{age}")).unwrap_or_default();
        self.print(&format!("{opening}\n],\"summary\":{}{age}}}\n", serde_json::to_string(summary)?))
    }

    /// Prints a result that has no list.
    pub(crate) fn whole(self, result: &(impl Serialize + Display)) -> io::Result<()> {
        match (self.age)() {
            Some(cached) => self.print_whole(&Dated { result, cached }),
            None => self.print_whole(result),
        }
    }

    fn print_whole(mut self, result: &(impl Serialize + Display)) -> io::Result<()> {
        self.terminal.0.finish_and_clear();
        self.print(&format!(
            "{}\n",
            if self.is_json { serde_json::to_string_pretty(result)? } else { result.to_string() }
        ))
    }

    fn print(&mut self, text: &str) -> io::Result<()> {
        // Repository text must not steer the terminal. JSON has these only inside strings.
        let mut visible = String::with_capacity(text.len());
        for character in text.chars() {
            match character.is_control() && character != '\n' {
                true => visible.push_str(&format!("\\u{:04x}", u32::from(character))),
                false => visible.push(character),
            }
        }
        match &mut self.held {
            Some(held) => held.write_all(visible.as_bytes()),
            None => self.terminal.0.suspend(|| io::stdout().write_all(visible.as_bytes())),
        }
    }
}

/// A time, for `serialize_with`.
pub(crate) fn as_text<S: serde::Serializer>(time: &jiff::Timestamp, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(time)
}

/// Such as "1 resource" and "2 resources".
pub(crate) fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
