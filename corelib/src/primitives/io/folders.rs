//! Makes, lists and deletes folders.

use std::fs::{self, Permissions};
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use harding_runtime::bytecode::primitive::Primitive;

use harding_runtime::IoReason;

use super::entries::ends_in_a_name;
use super::environment::strings;
use super::failure::at_path;
use super::files::change;
use super::{carried_data, os_text};

pub(super) static PRIMITIVES: &[Primitive] = &[
    Primitive::general("primitiveCreateFolder:", |vm, it| change(vm, "create", it[1], |path| fs::create_dir_all(path))),
    Primitive::general("primitiveDeleteFolder:", |vm, it| change(vm, "delete", it[1], |path| fs::remove_dir(path))),
    Primitive::general("primitiveDeleteTree:", |vm, it| change(vm, "delete", it[1], delete_tree)),
    Primitive::general("primitiveListFolder:", |vm, it| {
        let path = os_text::path(vm, it[1])?;
        let list = || fs::read_dir(&path)?.map(|entry| Ok(entry?.file_name())).collect::<io::Result<Vec<_>>>();
        let carried = || carried_data::entries(vm, &path).into_iter().map(|(name, _)| name).collect();
        strings(vm, at_path(vm, "list", &path, || carried_data::merge(list(), carried()))?)
    }),
    Primitive::general("primitiveTemporaryFolderIn:", |vm, it| {
        let parent = os_text::path(vm, it[1])?;
        let mut builder = tempfile::Builder::new();
        builder.prefix("harding-").permissions(Permissions::from_mode(0o700));
        os_text::string(vm, at_path(vm, "create a folder in", &parent, || builder.tempdir_in(&parent))?.keep())
    }),
];

/// The system refuses to delete `.`, `..` or the root, but only once they have been emptied. A name that was meant to
/// be there and is empty gives just such a path. And it follows a link whose name has a slash after it.
fn delete_tree(path: &Path) -> io::Result<()> {
    if !ends_in_a_name(path) {
        return Err(IoReason::INVALID_INPUT.error("the path does not end in the folder's name"));
    }
    fs::remove_dir_all(path.components().as_path())
}
