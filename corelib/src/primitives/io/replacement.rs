//! Replaces a file atomically: the new contents go to a draft beside it, which takes its name once it is on the disk.

use std::cell::RefCell;
use std::fs::{self, File, Metadata};
use std::io;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, fchown};
use std::path::{self, Path, PathBuf};

use harding_runtime::heap::{Gc, Native, Tracer};
use harding_runtime::primitive::Primitive;
use harding_runtime::{Answer, Fault, Value, Vm};
use rustix::io::Errno;
use tempfile::TempPath;

use super::channel::{Access, Channel, Kind};
use super::failure::{at_path, cannot, shown};
use super::files::if_present;
use super::os_text;
use crate::primitives::expect;
use crate::primitives::objects::array_of;

/// As many as Linux follows.
const MAX_LINKS: usize = 40;

pub(super) static PRIMITIVES: &[Primitive] = &[
    Primitive::general("primitiveBeginReplacement:", begin),
    Primitive::general("primitiveCommitReplacement:writtenTo:", commit),
    Primitive::general("primitiveDropReplacement:", |vm, it| {
        replacement(vm, it[1])?.0.take();
        Ok(Value::NIL)
    }),
];

/// Dropping a draft deletes its file.
struct Draft {
    path: TempPath,
    /// A descriptor of its own, since the program may close the stream's.
    file: File,
    target: PathBuf,
    original: Option<Box<Metadata>>,
}

struct Replacement(RefCell<Option<Draft>>);

impl Native for Replacement {
    fn trace(&self, _: &mut Tracer<'_>) {}
}

fn replacement(vm: &Vm, value: Value) -> Result<Gc<Replacement>, Fault> {
    vm.heap.downcast(value).ok_or_else(|| expect::mismatch(vm, "a replacement", value))
}

fn folder_of(file: &Path) -> &Path {
    file.parent().unwrap_or(file)
}

/// The absolute path that a chain of links leads to, where there may be nothing yet.
fn end_of_links(path: &Path) -> io::Result<PathBuf> {
    let mut end = path::absolute(path)?;
    for _ in 0..MAX_LINKS {
        let Ok(next) = fs::read_link(&end) else { return Ok(end) };
        end = folder_of(&end).join(next);
    }
    Err(Errno::LOOP.into())
}

impl Draft {
    /// A link stays as it is, and what it leads to is replaced.
    fn beside(path: &Path) -> io::Result<Self> {
        let original = if_present(path.metadata())?.map(Box::new);
        if original.as_ref().is_some_and(|status| !status.is_file()) {
            return Err(io::Error::other("it is not a regular file"));
        }
        let target = end_of_links(path)?;
        let mode = if original.is_some() { 0o600 } else { 0o666 };
        let open = |draft: &Path| File::options().write(true).create_new(true).mode(mode).open(draft);
        let (file, path) = tempfile::Builder::new().prefix(".harding-").make_in(folder_of(&target), open)?.into_parts();
        Ok(Self { path, file, target, original })
    }

    fn install(self) -> io::Result<()> {
        if let Some(original) = self.original {
            // Only a privileged user can give a file away, and anyone else comes to own it.
            let _ = fchown(&self.file, Some(original.uid()), Some(original.gid()));
            self.file.set_permissions(original.permissions())?;
        }
        self.file.sync_all()?;
        drop(self.file);
        self.path.persist(&self.target)?;
        File::open(folder_of(&self.target))?.sync_all()
    }
}

/// Answers the replacement, and a channel to its draft.
fn begin(vm: &Vm, operands: &[Value]) -> Answer {
    let path = os_text::path(vm, operands[1])?;
    let draft = at_path(vm, "replace", &path, || Draft::beside(&path))?;
    let file = at_path(vm, "replace", &path, || draft.file.try_clone())?;
    let channel = Channel::open(vm, file, &shown(&path), Kind::File, Access::Write);
    array_of(vm, [vm.heap.opaque(Replacement(RefCell::new(Some(draft)))).value(), channel])
}

fn commit(vm: &Vm, operands: &[Value]) -> Answer {
    let (draft, channel) = (replacement(vm, operands[1])?.0.take(), Channel::of(vm, operands[2])?);
    channel.close(vm)?;
    let draft = draft.filter(|_| !channel.has_lost_output());
    let draft = draft.ok_or_else(|| cannot("replace", &channel.name, "a part of the new contents was not written"))?;
    draft.install().map(|()| Value::NIL).map_err(|cause| cannot("replace", &channel.name, cause))
}
