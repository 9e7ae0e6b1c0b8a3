//! Errors and warnings for the person who runs the gateway.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use miette::{GraphicalReportHandler, GraphicalTheme, LabeledSpan, MietteDiagnostic, NamedSource, Report, Severity};

use super::SourceFile;

#[derive(Clone, Debug)]
pub(crate) enum Place {
    File {
        file: Arc<SourceFile>,
        span: Range<usize>,
    },
    /// The environment variable that sets a key. Its value may be a secret, so it is not quoted.
    Variable(String),
}

#[derive(Clone, Debug)]
pub(crate) struct Diagnostic {
    pub(crate) is_error: bool,
    pub(crate) message: String,
    pub(super) help: Option<String>,
    /// The help, with its lines rewritten for the config that they go into.
    pub(super) fitted_help: Option<String>,
    place: Option<Place>,
}

impl Diagnostic {
    pub(crate) fn error(message: impl Into<String>) -> Self {
        Self { is_error: true, message: message.into(), help: None, fitted_help: None, place: None }
    }

    pub(crate) fn warning(message: impl Into<String>) -> Self {
        Self { is_error: false, ..Self::error(message) }
    }

    pub(crate) fn at(self, place: Option<Place>) -> Self {
        match place {
            Some(Place::Variable(name)) => {
                Self { message: format!("{} (it is set by the environment variable {name})", self.message), ..self }
            }
            place => Self { place, ..self },
        }
    }

    pub(crate) fn with_help(mut self, help: impl Into<String>) -> Self {
        self.set_help(help.into());
        self
    }

    pub(crate) fn set_help(&mut self, help: String) {
        (self.help, self.fitted_help) = (if help.is_empty() { None } else { Some(help) }, None);
    }

    /// Adds "did you mean", if one of `known` is close to `name`, or is `name` with a prefix.
    pub(crate) fn suggesting<'a>(self, name: &str, known: impl IntoIterator<Item = &'a str>) -> Self {
        let (known, lower): (Vec<&str>, _) =
            (known.into_iter().filter(|it| *it != name).collect(), name.to_lowercase());
        let close = nearest(name, known.iter().copied())
            .filter(|found| strsim::jaro_winkler(&lower, &found.to_lowercase()) > 0.75);
        let prefixed = known.iter().copied().filter(|it| name.len() > 2 && it.to_lowercase().ends_with(&lower));
        let is_typo = close.is_some_and(|found| strsim::damerau_levenshtein(name, found) <= 2);
        match if is_typo { close } else { prefixed.min_by_key(|it| it.len()).or(close) } {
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
        diagnostic.help = self.fitted_help.clone().or_else(|| self.help.clone());
        let report = match &self.place {
            Some(Place::File { file, span }) => {
                let span = span.start.min(file.text.len())..span.end.min(file.text.len());
                let source = NamedSource::new(&file.name, Arc::clone(file) as Arc<dyn miette::SourceCode>);
                Report::new(diagnostic.with_label(LabeledSpan::underline(span))).with_source_code(source)
            }
            Some(Place::Variable(_)) | None => Report::new(diagnostic),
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
