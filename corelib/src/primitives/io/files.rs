//! Opens, inspects, copies, moves and deletes files.

use std::fs::{self, File, Metadata, OpenOptions, Permissions};
use std::io::{self, ErrorKind};
use std::os::unix::fs::{FileTypeExt, MetadataExt, OpenOptionsExt, PermissionsExt};
use std::path::Path;
use std::time::Duration;

use harding_runtime::primitive::Primitive;
use harding_runtime::{Answer, Value, Vm};
use rustix::fs::OFlags;
use rustix::io::Errno;

use super::channel::{Access, Channel, Kind};
use super::failure::{at_path, cannot, shown, with_descriptors};
use super::os_text;
use super::unflushed::flush_files;
use crate::primitives::answers::array_of;
use crate::primitives::expect;

/// No event says that a named pipe has got a reader, so a writer looks this often.
const READER_INTERVAL: Duration = Duration::from_millis(10);
const PERMISSION_BITS: u32 = 0o7777;

pub(super) static PRIMITIVES: &[Primitive] = &[
    Primitive::general("primitiveOpen:for:", open),
    Primitive::general("primitiveFileKind:following:", kind),
    Primitive::general("primitiveFileStatus:", status),
    Primitive::general("primitiveFile:permissions:", |vm, it| {
        let bits = it[2].as_integer().and_then(|bits| u32::try_from(bits).ok()).filter(|&bits| bits <= PERMISSION_BITS);
        let bits = bits.ok_or_else(|| expect::mismatch(vm, "permissions from 0 to 8r7777", it[2]))?;
        change(vm, "set the permissions of", it[1], |path| fs::set_permissions(path, Permissions::from_mode(bits)))
    }),
    Primitive::general("primitiveResolvePath:", |vm, it| {
        let path = os_text::path(vm, it[1])?;
        os_text::string(vm, at_path(vm, "resolve", &path, || fs::canonicalize(&path))?)
    }),
    Primitive::general("primitiveReadLink:", |vm, it| {
        let path = os_text::path(vm, it[1])?;
        os_text::string(vm, at_path(vm, "read the link", &path, || fs::read_link(&path))?)
    }),
    Primitive::general("primitiveDeleteFile:", |vm, it| change(vm, "delete", it[1], |path| fs::remove_file(path))),
    Primitive::general("primitiveCopyFile:to:", |vm, it| transfer(vm, "copy", it, copy)),
    Primitive::general("primitiveMoveFile:to:", |vm, it| transfer(vm, "move", it, relocate)),
    Primitive::general("primitiveLink:to:", |vm, it| {
        transfer(vm, "link", it, |link, target| std::os::unix::fs::symlink(target, link))
    }),
];

/// Does something to the path that `value` is, and answers nil.
pub(super) fn change(vm: &Vm, action: &str, value: Value, work: impl Fn(&Path) -> io::Result<()>) -> Answer {
    let path = os_text::path(vm, value)?;
    at_path(vm, action, &path, || work(&path)).map(|()| Value::NIL)
}

fn open(vm: &Vm, operands: &[Value]) -> Answer {
    let (path, mut options) = (os_text::path(vm, operands[1])?, OpenOptions::new());
    // Opening a named pipe would otherwise stop every process until its other end is opened.
    options.custom_flags((OFlags::NONBLOCK | OFlags::NOCTTY).bits() as i32);
    let (action, access, options) = match expect::name(vm, operands[2])?.as_str() {
        "reading" => ("read", Access::ReadSaved, options.read(true)),
        "writing" => ("write to", Access::Write, options.write(true).create(true).truncate(true)),
        "appending" => ("append to", Access::Write, options.append(true).create(true)),
        _ => return Err(expect::mismatch(vm, "#reading, #writing or #appending", operands[2])),
    };
    flush_files(vm);
    loop {
        if let Some(file) = at_path(vm, action, &path, || try_to_open(&path, options))? {
            let kind = Kind::of(&file);
            return Ok(Channel::open(vm, file, &shown(&path), kind, access));
        }
        vm.scheduler().sleep(READER_INTERVAL)?;
    }
}

/// Answers nothing for a named pipe that has no reader yet.
fn try_to_open(path: &Path, options: &OpenOptions) -> io::Result<Option<File>> {
    match options.open(path) {
        Ok(file) if file.metadata()?.is_dir() => Err(Errno::ISDIR.into()),
        Err(cause) if Errno::from_io_error(&cause) == Some(Errno::NXIO) && path.metadata()?.file_type().is_fifo() => {
            Ok(None)
        }
        outcome => outcome.map(Some),
    }
}

/// What is at a path, if anything. Not being allowed to look is an error.
pub(super) fn if_present(status: io::Result<Metadata>) -> io::Result<Option<Metadata>> {
    match status {
        Err(cause) if matches!(cause.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => Ok(None),
        status => status.map(Some),
    }
}

fn kind(vm: &Vm, operands: &[Value]) -> Answer {
    let path = os_text::path(vm, operands[1])?;
    let look = || if_present(if operands[2] == Value::TRUE { path.metadata() } else { path.symlink_metadata() });
    let name = at_path(vm, "inspect", &path, look)?.map(|status| match status.file_type() {
        kind if kind.is_file() => "file",
        kind if kind.is_dir() => "folder",
        kind if kind.is_symlink() => "link",
        _ => "other",
    });
    Ok(name.map(|name| vm.symbol(name).value()).into())
}

/// The size, the time of the last change in nanoseconds, and the permissions.
fn status(vm: &Vm, operands: &[Value]) -> Answer {
    let path = os_text::path(vm, operands[1])?;
    flush_files(vm);
    let status = at_path(vm, "inspect", &path, || path.metadata())?;
    let modified = i128::from(status.mtime()) * 1_000_000_000 + i128::from(status.mtime_nsec());
    array_of(
        vm,
        [status.len().into(), modified, (status.mode() & PERMISSION_BITS).into()].map(|it| vm.heap.wide_integer(it)),
    )
}

fn transfer(vm: &Vm, action: &str, operands: &[Value], work: fn(&Path, &Path) -> io::Result<()>) -> Answer {
    let (from, to) = (os_text::path(vm, operands[1])?, os_text::path(vm, operands[2])?);
    let failed = |cause| cannot(action, format_args!("{} to {}", shown(&from), shown(&to)), cause);
    flush_files(vm);
    with_descriptors(vm, || work(&from, &to)).map(|()| Value::NIL).map_err(failed)
}

pub(crate) fn is_same_file(one: &Path, other: &Path) -> bool {
    let identity = |path: &Path| path.metadata().ok().map(|status| (status.dev(), status.ino()));
    identity(one).is_some_and(|known| identity(other) == Some(known))
}

fn copy(from: &Path, to: &Path) -> io::Result<()> {
    if !from.metadata()?.is_file() {
        return Err(io::Error::other("only a regular file can be copied"));
    }
    if is_same_file(from, to) {
        return Err(io::Error::other("they are the same file"));
    }
    fs::copy(from, to).map(drop)
}

fn relocate(from: &Path, to: &Path) -> io::Result<()> {
    match fs::rename(from, to) {
        Err(cause) if cause.kind() == ErrorKind::CrossesDevices && from.symlink_metadata()?.is_file() => {
            copy(from, to)?;
            File::open(to)?.sync_all()?;
            fs::remove_file(from)
        }
        outcome => outcome,
    }
}
