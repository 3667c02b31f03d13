//! Opens, inspects, copies, moves and deletes files.

use std::fs::{self, File, OpenOptions, Permissions};
use std::io::{self, ErrorKind};
use std::os::unix::fs::{FileTypeExt, MetadataExt, OpenOptionsExt, PermissionsExt};
use std::path::Path;
use std::time::Duration;

use harding_runtime::bytecode::primitive::Primitive;
use harding_runtime::{Answer, Fault, Value, Vm};
use rustix::fs::OFlags;
use rustix::io::Errno;

use super::attributes::PERMISSION_BITS;
use super::channel::{Channel, Kind, OpenMode};
use super::copying::{copy_entry, copy_file, create_folder_like};
use super::entries::if_present;
use super::failure::{at_path, cannot, shown, with_descriptors};
use super::moving::move_entry;
use super::unflushed::flush_files;
use super::{carried_data, os_text};
use crate::primitives::answers::array_of;
use crate::primitives::expect;

/// No event says that a named pipe has got a reader, or that a lease has ended, so a process looks this often.
const RETRY_INTERVAL: Duration = Duration::from_millis(10);

pub(super) static PRIMITIVES: &[Primitive] = &[
    Primitive::general("primitiveOpen:for:", open),
    Primitive::general("primitiveFileKind:following:", kind),
    Primitive::general("primitiveFileStatus:", status),
    Primitive::general("primitiveIsCarried:", |vm, it| {
        Ok(carried_data::size(vm, &os_text::path(vm, it[1])?).is_some().into())
    }),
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
    Primitive::general("primitiveCopyFile:to:", |vm, it| transfer(vm, "copy", it, copy_file)),
    Primitive::general("primitiveCopyEntry:to:", |vm, it| transfer(vm, "copy", it, copy_entry)),
    Primitive::general("primitiveCopyEmptyFolder:to:", |vm, it| transfer(vm, "copy", it, create_folder_like)),
    Primitive::general("primitiveMoveFile:to:", |vm, it| transfer(vm, "move", it, move_entry)),
    Primitive::general("primitiveLink:to:", |vm, it| {
        transfer(vm, "link", it, |link, target| std::os::unix::fs::symlink(target, link))
    }),
];

/// Does something to the path that `value` is, and answers nil.
pub(super) fn change(vm: &Vm, action: &str, value: Value, work: impl Fn(&Path) -> io::Result<()>) -> Answer {
    let path = os_text::path(vm, value)?;
    at_path(vm, action, &path, || carried_data::refuse_change(vm, &path).and_then(|()| work(&path)))
        .map(|()| Value::NIL)
}

fn open(vm: &Vm, operands: &[Value]) -> Answer {
    let path = os_text::path(vm, operands[1])?;
    let mut options = without_waiting();
    let (action, access, options) = match expect::name(vm, operands[2])?.as_str() {
        "reading" => ("read", OpenMode::ReadSaved, options.read(true)),
        "writing" => ("write to", OpenMode::Write, options.write(true).create(true).truncate(true)),
        "appending" => ("append to", OpenMode::Write, options.append(true).create(true)),
        _ => return Err(expect::mismatch(vm, "#reading, #writing or #appending", operands[2])),
    };
    let attempt = || match access {
        OpenMode::Write => carried_data::refuse_change(vm, &path).and_then(|()| try_to_open(&path, options)),
        _ => carried_data::open(vm, &path).unwrap_or_else(|| try_to_open(&path, options)),
    };
    let file = when_ready(vm, attempt)?.map_err(|cause| cannot(action, shown(&path), cause))?;
    let kind = Kind::of(&file);
    Ok(Channel::open(vm, file, &shown(&path), kind, access))
}

/// Opening a named pipe or a leased file would otherwise stop every process until another program has acted.
pub(super) fn without_waiting() -> OpenOptions {
    let mut options = OpenOptions::new();
    options.custom_flags((OFlags::NONBLOCK | OFlags::NOCTTY).bits() as i32);
    options
}

/// Gives `WouldBlock` for a named pipe that has no reader yet, as the system does for a leased file.
pub(super) fn try_to_open(path: &Path, options: &OpenOptions) -> io::Result<File> {
    match options.open(path) {
        Ok(file) if file.metadata()?.is_dir() => Err(Errno::ISDIR.into()),
        Err(cause) if Errno::from_io_error(&cause) == Some(Errno::NXIO) && path.metadata()?.file_type().is_fifo() => {
            Err(ErrorKind::WouldBlock.into())
        }
        outcome => outcome,
    }
}

/// Tries work on files until it would not block, and lets other processes run meanwhile.
pub(super) fn when_ready<T>(vm: &Vm, mut work: impl FnMut() -> io::Result<T>) -> Result<io::Result<T>, Fault> {
    loop {
        flush_files(vm);
        match with_descriptors(vm, &mut work) {
            Err(cause) if cause.kind() == ErrorKind::WouldBlock => vm.scheduler().sleep(RETRY_INTERVAL)?,
            outcome => return Ok(outcome),
        };
    }
}

fn kind(vm: &Vm, operands: &[Value]) -> Answer {
    let path = os_text::path(vm, operands[1])?;
    if carried_data::size(vm, &path).is_some() {
        return Ok(vm.symbol("file").value());
    }
    let look = || if_present(if operands[2] == Value::TRUE { path.metadata() } else { path.symlink_metadata() });
    let name = at_path(vm, "inspect", &path, look)?.map(|status| match status.file_type() {
        kind if kind.is_file() => "file",
        kind if kind.is_dir() => "folder",
        kind if kind.is_symlink() => "link",
        _ => "other",
    });
    let name = name.or_else(|| (!carried_data::entries(vm, &path).is_empty()).then_some("folder"));
    Ok(name.map(|name| vm.symbol(name).value()).into())
}

/// The size, the time of the last change in nanoseconds, and the permissions.
fn status(vm: &Vm, operands: &[Value]) -> Answer {
    let path = os_text::path(vm, operands[1])?;
    flush_files(vm);
    // A carried file has the time and the permissions of its executable.
    let carried_size = carried_data::size(vm, &path);
    let look = || if carried_size.is_some() { std::env::current_exe()?.metadata() } else { path.metadata() };
    let status = at_path(vm, "inspect", &path, look)?;
    let size = carried_size.map_or(status.len(), |size| size as u64);
    let modified = i128::from(status.mtime()) * 1_000_000_000 + i128::from(status.mtime_nsec());
    array_of(vm, [size.into(), modified, (status.mode() & PERMISSION_BITS).into()].map(|it| vm.heap().wide_integer(it)))
}

fn transfer(vm: &Vm, action: &str, operands: &[Value], work: fn(&Path, &Path) -> io::Result<()>) -> Answer {
    let from = os_text::path(vm, operands[1])?;
    let to = os_text::path(vm, operands[2])?;
    let failed = |cause| cannot(action, format_args!("{} to {}", shown(&from), shown(&to)), cause);
    carried_data::refuse_change(vm, &to).map_err(failed)?;
    when_ready(vm, || work(&from, &to))?.map(|()| Value::NIL).map_err(failed)
}
