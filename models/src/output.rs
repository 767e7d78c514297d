//! Writing files so that nothing is lost.
//!
//! A file is written beside its target and then renamed, so a failure leaves the old one whole. Links
//! are followed, pipes and devices are streamed to, and protection binds the superuser too.

use std::fs::{File, Metadata};
use std::io::{self, BufWriter, Seek, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use crate::error::{Error, Result};

/// As many links in a row as Linux follows.
const MAX_LINKS: usize = 40;

/// Writes the contents of one file.
pub type Fill<'a> = &'a dyn Fn(&mut dyn Write) -> io::Result<()>;

/// Where a caller wants one output.
pub enum Sink<'a> {
    /// A path, which must not lead to one of the `inputs`.
    Path {
        /// The path as it was given.
        path: &'a Path,
        /// The files that have been read.
        inputs: &'a [PathBuf],
    },
    /// The caller's own writer.
    Writer(&'a mut (dyn Write + Send)),
}

impl Sink<'_> {
    /// Writes the output, and returns its path if it has one.
    pub fn write(self, fill: Fill<'_>) -> Result<Vec<PathBuf>> {
        match self {
            Sink::Path { path, inputs } => {
                write_files(&[(path, fill)], inputs).map(|()| vec![path.to_owned()])
            }
            Sink::Writer(out) => (stream(out, fill).map(|()| Vec::new()))
                .map_err(|cause| Error::input(format!("cannot write the output: {cause}"))),
        }
    }
}

/// Writes one file. If `fill` fails, `path` stays as it was.
pub fn write_file(path: &Path, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    Staged::new(path, fill).and_then(Staged::commit).map_err(|cause| unwritable(path, &cause))
}

/// Writes `files`, of which none may be one of the `inputs`. None is replaced before all are complete.
pub fn write_files(files: &[(&Path, Fill<'_>)], inputs: &[PathBuf]) -> Result<()> {
    check_outputs(files.iter().map(|&(path, _)| path), inputs)?;
    let mut staged = Vec::new();
    for &(path, fill) in files {
        staged.push((path, Staged::new(path, fill).map_err(|cause| unwritable(path, &cause))?));
    }
    (staged.into_iter())
        .try_for_each(|(path, file)| file.commit().map_err(|cause| unwritable(path, &cause)))
}

/// Refuses `outputs` that cannot be written, or that lead to one of the `inputs` or to the same file.
/// It changes no file, and opens no pipe: the reader would take the closing for the end.
pub fn check_outputs<'a>(
    outputs: impl IntoIterator<Item = &'a Path>,
    inputs: &[PathBuf],
) -> Result<()> {
    let inputs: Vec<Identity> = inputs.iter().filter_map(|path| Identity::of(path)).collect();
    let mut earlier: Vec<(&Path, Identity)> = Vec::new();
    for path in outputs {
        if let Some(identity) = Identity::of(path) {
            let name = path.display();
            if inputs.contains(&identity) {
                return Err(Error::input(format!("{name} is an input; mc will not overwrite it")));
            }
            if let Some((other, _)) = earlier.iter().find(|(_, known)| *known == identity) {
                let message = format!("two outputs go to one file: {} and {name}", other.display());
                return Err(Error::input(message));
            }
            earlier.push((path, identity));
        }
        let trial = Target::of(path).and_then(|target| match target {
            Target::Stream => Ok(()),
            Target::File(place, old) => temporary(&place, old.as_ref()).map(drop),
        });
        trial.map_err(|cause| unwritable(path, &cause))?;
    }
    Ok(())
}

/// Whether `path` leads to a pipe, a device or an open descriptor, which can be written only once.
pub fn is_stream(path: &Path) -> bool {
    matches!(Target::of(path), Ok(Target::Stream))
}

/// Whether `path` leads to the file or pipe that standard output is connected to.
#[cfg(unix)]
pub fn is_standard_output(path: &Path) -> bool {
    use std::os::fd::AsFd;
    let own = io::stdout().as_fd().try_clone_to_owned().and_then(|own| File::from(own).metadata());
    let own = own.ok().and_then(|own| Identity::of_existing(path, &own));
    own.is_some() && own == Identity::of(path)
}

/// Whether `path` leads to the file or pipe that standard output is connected to.
#[cfg(not(unix))]
pub fn is_standard_output(_path: &Path) -> bool {
    false
}

/// What all names of one file have in common.
#[derive(PartialEq)]
enum Identity {
    #[cfg(unix)]
    Node {
        device: u64,
        inode: u64,
    },
    Place(PathBuf),
}

impl Identity {
    /// A terminal or the null device has none, since any number of outputs may go there.
    fn of(path: &Path) -> Option<Self> {
        match path.metadata() {
            Ok(found) => Self::of_existing(path, &found),
            Err(_) => follow(path).ok().flatten().map(Self::Place),
        }
    }

    #[cfg(unix)]
    fn of_existing(_path: &Path, found: &Metadata) -> Option<Self> {
        use std::os::unix::fs::{FileTypeExt, MetadataExt};
        let node = Self::Node { device: found.dev(), inode: found.ino() };
        (!found.file_type().is_char_device()).then_some(node)
    }

    /// Hard links are not recognised here, but the renaming leaves a file's other names untouched.
    #[cfg(not(unix))]
    fn of_existing(path: &Path, found: &Metadata) -> Option<Self> {
        path.canonicalize().ok().filter(|_| found.is_file()).map(Self::Place)
    }
}

/// What a path leads to.
enum Target {
    Stream,
    /// The place of a regular file, and what is there now.
    File(PathBuf, Option<Metadata>),
}

impl Target {
    fn of(path: &Path) -> io::Result<Self> {
        // Windows maps NUL, CON and named pipes into this name space.
        if cfg!(windows) && std::path::absolute(path)?.to_string_lossy().starts_with(r"\\.\") {
            return Ok(Self::Stream);
        }
        let old = match path.metadata() {
            Ok(old) if old.is_dir() => return Err(io::Error::other("it is a folder")),
            Ok(old) if old.permissions().readonly() => {
                return Err(io::Error::other("it is read-only"));
            }
            Ok(old) if !old.is_file() => return Ok(Self::Stream),
            Ok(old) => Some(old),
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => None,
            Err(cause) => return Err(cause),
        };
        let Some(place) = follow(path)? else { return Ok(Self::Stream) };
        if old.is_some() {
            // A rename asks only for the right to write to the folder.
            File::options().write(true).open(&place)?;
        }
        Ok(Self::File(place, old))
    }
}

/// The place at the end of the links from `path`, whether or not a file is there. `None` if they lead
/// through the process's descriptors: such a file is open already, perhaps to be appended to.
fn follow(path: &Path) -> io::Result<Option<PathBuf>> {
    let mut place = path.to_owned();
    for _ in 0..=MAX_LINKS {
        let text = place.as_os_str().as_encoded_bytes();
        let name = place.file_name().filter(|name| text.ends_with(name.as_encoded_bytes()));
        let name = name.ok_or_else(|| io::Error::other("it is not the name of a file"))?;
        let folder = place.parent().filter(|folder| !folder.as_os_str().is_empty());
        let folder = folder.unwrap_or(Path::new(".")).canonicalize()?;
        if folder == Path::new("/dev/fd") || folder.starts_with("/proc") && folder.ends_with("fd") {
            return Ok(None);
        }
        place = folder.join(name);
        match place.read_link() {
            Ok(next) => place = folder.join(next),
            Err(_) => return Ok(Some(place)),
        }
    }
    Err(io::Error::other("its links form a loop"))
}

/// An output that is complete. Dropping it leaves a file as it was.
enum Staged {
    Streamed,
    Renamed(NamedTempFile, PathBuf),
    /// For a file that a new one cannot stand in for.
    Copied(NamedTempFile, PathBuf),
}

impl Staged {
    fn new(path: &Path, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<Self> {
        let Target::File(place, old) = Target::of(path)? else {
            return match stream(&mut File::options().append(true).open(path)?, fill) {
                // A reader that has seen enough, as `head` has, is no error.
                Err(cause) if cause.kind() != io::ErrorKind::BrokenPipe => Err(cause),
                _ => Ok(Self::Streamed),
            };
        };
        let (mut file, can_replace) = temporary(&place, old.as_ref())?;
        stream(file.as_file_mut(), fill)?;
        Ok(if can_replace { Self::Renamed(file, place) } else { Self::Copied(file, place) })
    }

    fn commit(self) -> io::Result<()> {
        match self {
            Self::Streamed => Ok(()),
            Self::Renamed(file, place) => match file.persist(&place) {
                Ok(_) => Ok(()),
                // A file that is mounted into a container cannot be renamed over.
                Err(failure) if failure.error.kind() == io::ErrorKind::ResourceBusy => {
                    Self::Copied(failure.file, place).commit()
                }
                Err(failure) => Err(failure.error),
            },
            Self::Copied(mut file, place) => {
                file.rewind()?;
                io::copy(file.as_file_mut(), &mut File::create(place)?).map(drop)
            }
        }
    }
}

/// A file for what is to be at `place`, and whether a rename can put it there.
fn temporary(place: &Path, old: Option<&Metadata>) -> io::Result<(NamedTempFile, bool)> {
    let folder = place.parent().expect("links are followed to a file in a folder");
    // On Windows the attribute means something else for a folder.
    let beside = if cfg!(unix) && folder.metadata()?.permissions().readonly() {
        Err(io::Error::new(io::ErrorKind::PermissionDenied, "its folder is read-only"))
    } else {
        tempfile::Builder::new().make_in(folder, |path| File::create_new(path))
    };
    match (beside, old) {
        (Ok(file), Some(old)) => {
            let can_replace = inherit_owner(file.as_file(), old);
            file.as_file().set_permissions(old.permissions())?;
            Ok((file, can_replace))
        }
        (Err(cause), Some(_)) if cause.kind() == io::ErrorKind::PermissionDenied => {
            Ok((NamedTempFile::new()?, false))
        }
        (beside, _) => Ok((beside?, true)),
    }
}

/// Gives `file` the owner of `old`. False if that fails, or if `old` has other names.
#[cfg(unix)]
fn inherit_owner(file: &File, old: &Metadata) -> bool {
    use std::os::unix::fs::{MetadataExt, fchown};
    old.nlink() == 1 && fchown(file, Some(old.uid()), Some(old.gid())).is_ok()
}

#[cfg(not(unix))]
fn inherit_owner(_file: &File, _old: &Metadata) -> bool {
    true
}

fn stream(
    out: &mut dyn Write,
    fill: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    let mut out = BufWriter::new(out);
    fill(&mut out)?;
    out.flush()
}

fn unwritable(path: &Path, cause: &io::Error) -> Error {
    Error::input(format!("cannot write {}: {cause}", path.display()))
}
