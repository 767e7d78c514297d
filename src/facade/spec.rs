//! Where a model comes from.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use mc_models::error::{Error, Result};
use mc_models::syntax::Source;
use mc_readers::{Model, Reader, Reading, Store, Target, Translation, reader_of, translator};

use super::Matrices;

/// A model before its constants are fixed and its states are built: a file, a text or [`Matrices`].
///
/// The studies are its methods. For single formulas, make a [`Model`](crate::Model) of it.
#[derive(Clone)]
pub struct ModelSpec(Origin);

#[derive(Clone)]
enum Origin {
    File(PathBuf),
    /// A text, and the file that it was read from.
    Text(Arc<Source>, Option<PathBuf>),
    Matrices(Arc<Matrices>),
}

impl ModelSpec {
    /// A file whose extension names the language. It is read by each call.
    pub fn file(path: impl AsRef<Path>) -> Self {
        Self(Origin::File(path.as_ref().to_owned()))
    }

    /// What a file called `name`, such as `queue.prism`, would hold. The extension names the
    /// language, and errors refer to the name.
    pub fn text(name: impl Into<String>, text: impl Into<String>) -> Self {
        Self(Origin::Text(Source::new(name, text), None))
    }

    /// The files that hold the model: its own, and for a `.tra` file those beside it. No output
    /// should go to one of them.
    pub fn files(&self) -> Vec<PathBuf> {
        match &self.0 {
            Origin::File(path) | Origin::Text(_, Some(path)) => mc_readers::files(path),
            _ => Vec::new(),
        }
    }

    pub(crate) fn name(&self) -> &Path {
        match &self.0 {
            Origin::File(path) => path,
            Origin::Text(source, _) => Path::new(source.name()),
            Origin::Matrices(_) => Path::new("the model"),
        }
    }

    /// The same model, whatever becomes of its file; `None` if the file is not read as one text.
    pub(super) fn snapshot(&self) -> Result<Option<Self>> {
        Ok(match (&self.0, reader_of(self.name())) {
            (Origin::File(path), Some(Reader::Text(_))) => {
                Some(Self(Origin::Text(Source::read(path)?, Some(path.clone()))))
            }
            (Origin::File(_), _) => None,
            _ => Some(self.clone()),
        })
    }

    pub(crate) fn read(&self, reading: &Reading) -> Result<Model> {
        match (&self.0, reader_of(self.name())) {
            (Origin::File(path), _) => mc_readers::read(path, reading),
            (Origin::Matrices(matrices), _) => matrices.read(reading),
            (Origin::Text(source, _), Some(Reader::Text(read))) => {
                read(source, reading).map_err(|error| error.within(source))
            }
            (Origin::Text(source, _), Some(Reader::Files(read))) => {
                let files = [(source.name(), source.text().as_bytes())];
                read(self.name(), Store::Memory(&files), reading)
            }
            (Origin::Text(source, _), None) => {
                Err(Error::input(format!("the extension of {} names no language", source.name())))
            }
        }
    }

    pub(crate) fn translate(&self, target: Target, reading: &Reading) -> Result<Translation> {
        let translate = translator(&self.extension(), target)?;
        let source = match &self.0 {
            Origin::File(path) => Source::read(path)?,
            Origin::Text(source, _) => Arc::clone(source),
            Origin::Matrices(_) => unreachable!("matrices have no extension"),
        };
        translate(&source, reading).map_err(|error| error.within(&source))
    }

    fn extension(&self) -> std::borrow::Cow<'_, str> {
        self.name().extension().unwrap_or_default().to_string_lossy()
    }
}

impl From<Matrices> for ModelSpec {
    fn from(matrices: Matrices) -> Self {
        Self(Origin::Matrices(Arc::new(matrices)))
    }
}

impl fmt::Debug for ModelSpec {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_tuple("ModelSpec").field(&self.name()).finish()
    }
}
