//! Errors and warnings for the person who runs the gateway.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use miette::{GraphicalReportHandler, GraphicalTheme, LabeledSpan, MietteDiagnostic, NamedSource, Report, Severity};

use super::SourceFile;

#[derive(Clone, Debug)]
pub(crate) struct Place {
    pub(crate) file: Arc<SourceFile>,
    pub(crate) span: Range<usize>,
}

#[derive(Clone, Debug)]
pub(crate) struct Diagnostic {
    pub(crate) is_error: bool,
    pub(crate) message: String,
    help: Option<String>,
    place: Option<Place>,
}

impl Diagnostic {
    pub(crate) fn error(message: impl Into<String>) -> Self {
        Self { is_error: true, message: message.into(), help: None, place: None }
    }

    pub(crate) fn warning(message: impl Into<String>) -> Self {
        Self { is_error: false, ..Self::error(message) }
    }

    pub(crate) fn at(self, place: Option<Place>) -> Self {
        Self { place, ..self }
    }

    pub(crate) fn with_help(self, help: impl Into<String>) -> Self {
        Self { help: Some(help.into()).filter(|help| !help.is_empty()), ..self }
    }

    pub(crate) fn with_note(self, note: &str) -> Self {
        Self { message: format!("{} ({note})", self.message), ..self }
    }

    /// Adds "did you mean", if one of `known` is close to `name`.
    pub(crate) fn suggesting<'a>(self, name: &str, known: impl IntoIterator<Item = &'a str>) -> Self {
        match nearest(name, known)
            .filter(|found| strsim::jaro_winkler(&name.to_lowercase(), &found.to_lowercase()) > 0.75)
        {
            Some(found) => self.with_help(format!("did you mean `{found}`?")),
            None => self,
        }
    }
}

pub(crate) fn nearest<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let likeness =
        |other: &str| strsim::normalized_damerau_levenshtein(name, other) + strsim::jaro_winkler(name, other);
    known.into_iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b)))
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut diagnostic = MietteDiagnostic::new(&self.message);
        diagnostic.severity = Some(if self.is_error { Severity::Error } else { Severity::Warning });
        diagnostic.help.clone_from(&self.help);
        let report = match &self.place {
            Some(Place { file, span }) => {
                let span = span.start.min(file.text.len())..span.end.min(file.text.len());
                let source = NamedSource::new(&file.name, Arc::clone(file) as Arc<dyn miette::SourceCode>);
                Report::new(diagnostic.with_label(LabeledSpan::underline(span))).with_source_code(source)
            }
            None => Report::new(diagnostic),
        };
        let mut theme = GraphicalTheme::unicode_nocolor();
        theme.characters.error = "error:".into();
        theme.characters.warning = "warning:".into();
        GraphicalReportHandler::new_themed(theme).with_wrap_lines(false).render_report(formatter, report.as_ref())
    }
}

impl miette::SourceCode for SourceFile {
    fn read_span<'a>(
        &'a self,
        span: &miette::SourceSpan,
        lines_before: usize,
        lines_after: usize,
    ) -> Result<Box<dyn miette::SpanContents<'a> + 'a>, miette::MietteError> {
        self.text.read_span(span, lines_before, lines_after)
    }
}

/// Why a config could not be loaded or a gateway not started. It displays every problem, each with its place.
#[derive(Clone)]
pub struct Error {
    pub(crate) diagnostics: Vec<Diagnostic>,
}

impl Error {
    pub(crate) fn new(diagnostics: Vec<Diagnostic>) -> Self {
        Self { diagnostics }
    }
}

impl From<Diagnostic> for Error {
    fn from(diagnostic: Diagnostic) -> Self {
        Self::new(vec![diagnostic])
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.diagnostics.iter().try_for_each(|diagnostic| writeln!(formatter, "{diagnostic}"))
    }
}

// A `main` that returns this error prints it with `Debug`.
impl fmt::Debug for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, formatter)
    }
}

impl std::error::Error for Error {}
