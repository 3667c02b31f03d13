//! Copies a file, or one entry of a folder. A leased file gives `WouldBlock` before anything changes.

use std::fs::{self, DirBuilder, File, Metadata};
use std::io::{self, ErrorKind, Read, Seek};
use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt, symlink};
use std::path::Path;

use harding_runtime::IoReason;
use harding_runtime::platform::systems;
use rustix::fs::{SeekFrom, seek};
use rustix::io::Errno;

use super::attributes::Attributes;
use super::draft::Draft;
use super::entries::{ensure_writable, folder_of, if_present, is_same_file, leads_to, same_file_error};
use super::files::{try_to_open, without_waiting};
use super::temporary::Temporary;

/// Opens a regular file whose contents are to be copied.
pub(super) fn open_source(path: &Path) -> io::Result<(File, Attributes)> {
    let attributes = Attributes::of(path)?;
    if !attributes.status.is_file() {
        return Err(IoReason::INVALID_INPUT.error("only a regular file can be copied"));
    }
    Ok((without_waiting().read(true).open(path)?, attributes))
}

/// Fills an empty regular file. The holes of a sparse source stay holes, as with `cp`.
pub(super) fn copy_contents(source: &mut File, target: &mut File) -> io::Result<()> {
    if !has_holes(source)? {
        return io::copy(source, target).map(drop);
    }
    let mut end = 0;
    loop {
        let start = match seek(&source, SeekFrom::Data(end)) {
            Err(Errno::NXIO) => return target.set_len(source.metadata()?.len()),
            start => start?,
        };
        end = seek(&source, SeekFrom::Hole(start))?;
        seek(&source, SeekFrom::Start(start))?;
        seek(&target, SeekFrom::Start(start))?;
        io::copy(&mut source.take(end - start), target)?;
    }
}

/// Some files, such as those in `/proc`, cannot be asked.
fn has_holes(file: &mut File) -> io::Result<bool> {
    let Ok(first_hole) = seek(&file, SeekFrom::Hole(0)) else { return Ok(false) };
    file.rewind()?;
    Ok(first_hole < file.metadata()?.len())
}

/// Like `cp`, this writes to the file that the target leads to. Where a rename comes to the same, a failure leaves that
/// whole.
pub(super) fn copy_file(from: &Path, to: &Path) -> io::Result<()> {
    if is_same_file(from, to) {
        return Err(same_file_error());
    }
    let (source, attributes) = open_source(from)?;
    let draft = match if_present(to.symlink_metadata())? {
        None => Some(Draft::private(to)?),
        Some(existing) => stand_in(to, &existing)?,
    };
    match draft {
        Some(draft) => finish(draft, source, &attributes),
        None => overwrite(to, source, &attributes),
    }
}

/// A draft that can take the place of a file unnoticed. There is none for a link, or for a file that has
/// other names, is mounted, has an owner that cannot be kept, or is in a folder that cannot be written.
fn stand_in(path: &Path, existing: &Metadata) -> io::Result<Option<Draft>> {
    if !existing.is_file()
        || existing.nlink() > 1
        || systems::is_mounted(path)
        || ensure_writable(folder_of(path)).is_err()
    {
        return Ok(None);
    }
    ensure_writable(path)?;
    let draft = Draft::private(path)?;
    let attributes = Attributes::of(path)?;
    attributes.give_owner(&draft.file);
    attributes.give_extended(&draft.file);
    let status = draft.file.metadata()?;
    Ok((status.uid() == existing.uid() && status.gid() == existing.gid()).then_some(draft))
}

fn finish(mut draft: Draft, mut source: File, attributes: &Attributes) -> io::Result<()> {
    copy_contents(&mut source, &mut draft.file)?;
    attributes.give_permissions(&draft.file)?;
    draft.rename()
}

fn overwrite(path: &Path, mut source: File, attributes: &Attributes) -> io::Result<()> {
    let mut options = without_waiting();
    let mut target = try_to_open(path, options.write(true).create(true).mode(0o600))?;
    target.set_len(0)?;
    // The permissions come first so that nothing private shows, and again since writing clears the setuid bit.
    attributes.give_permissions(&target)?;
    copy_contents(&mut source, &mut target)?;
    attributes.give_permissions(&target)?;
    Ok(nix::unistd::close(target)?)
}

/// Copies an entry of a folder, without what it holds. No link is followed on either side: a file or a link takes the
/// name from whatever file or link has it.
pub(super) fn copy_entry(from: &Path, to: &Path) -> io::Result<()> {
    let status = from.symlink_metadata()?;
    let existing = if_present(to.symlink_metadata())?;
    match &existing {
        Some(existing) if existing.is_dir() => return if status.is_dir() { Ok(()) } else { Err(Errno::ISDIR.into()) },
        Some(_) if status.is_dir() => return Err(Errno::NOTDIR.into()),
        Some(existing) if status.is_symlink() && leads_to(from, existing) => return Err(same_file_error()),
        _ => {}
    }
    if status.is_dir() {
        return create_folder_like(from, to);
    }
    if !status.is_file() {
        let (copy, ()) = Temporary::beside(to, |path| create_special_like(from, &status, path))?;
        return copy.rename(to);
    }
    let (source, attributes) = open_source(from)?;
    let draft = Draft::private(to)?;
    if existing.is_some_and(|existing| existing.is_file()) {
        // An earlier copy of a read-only file is read-only too, and is there to be replaced.
        if !status.permissions().readonly() {
            ensure_writable(to)?;
        }
        Attributes::of(to)?.give_owner(&draft.file);
    }
    finish(draft, source, &attributes)
}

/// Makes a link, a named pipe, a socket or a device like another.
pub(super) fn create_special_like(model: &Path, status: &Metadata, path: &Path) -> io::Result<()> {
    if status.is_symlink() {
        return symlink(fs::read_link(model)?, path);
    }
    systems::make_node(path, status)
}

/// Makes a folder with the permissions of another, unless there is one.
pub(super) fn create_folder_like(model: &Path, path: &Path) -> io::Result<()> {
    let attributes = Attributes::of(model)?;
    fs::create_dir_all(folder_of(path))?;
    match DirBuilder::new().mode(0o700).create(path) {
        Err(cause) if cause.kind() == ErrorKind::AlreadyExists && path.is_dir() => Ok(()),
        outcome => outcome.and_then(|()| attributes.give_permissions(&File::open(path)?)),
    }
}
