//! Finds the limit that Linux's control groups, of version 1 or 2, put on this process's memory.

use std::fs::File;
use std::io::Read;
use std::path::{Component, Path, PathBuf};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Version {
    One,
    Two,
}

/// A mounted hierarchy that may limit memory.
struct Mount {
    version: Version,
    /// The group that is at the top of the mount. A container often sees only its own.
    top: PathBuf,
    point: PathBuf,
}

/// The least limit of the process's own group and those above it. `root` is the folder that holds `proc`.
pub(super) fn memory_limit(root: &Path) -> Option<usize> {
    let groups = read(&root.join("proc/self/cgroup"))?;
    let (version, group) = own_group(&groups)?;
    let mounts = read(&root.join("proc/self/mountinfo"))?;
    let mounts = mounts.lines().filter_map(Mount::parse).filter(|mount| mount.version == version);
    mounts.filter_map(|mount| mount.limit_of(group, root)).min()
}

fn read(path: &Path) -> Option<String> {
    // These files give no size, and without room from the start each would take many small reads.
    let mut bytes = Vec::with_capacity(4096);
    File::open(path).ok()?.read_to_end(&mut bytes).ok()?;
    Some(String::from_utf8_lossy(&bytes).into_owned())
}

fn has_memory(controllers: &str) -> bool {
    controllers.split(',').any(|controller| controller == "memory")
}

/// Each line is `id:controllers:path`. Memory belongs to version 2 unless a hierarchy of version 1 has taken it.
fn own_group(groups: &str) -> Option<(Version, &Path)> {
    let mut memberships = groups.lines().filter_map(|line| line.split_once(':')?.1.split_once(':'));
    match memberships.clone().find(|(controllers, _)| has_memory(controllers)) {
        Some((_, path)) => Some((Version::One, Path::new(path))),
        None => {
            memberships.find(|(controllers, _)| controllers.is_empty()).map(|(_, it)| (Version::Two, Path::new(it)))
        }
    }
}

impl Mount {
    /// A line is `id parent device top point options… - type source options`.
    fn parse(line: &str) -> Option<Self> {
        let (place, file_system) = line.split_once(" - ")?;
        let version = match file_system.split_once(' ')? {
            ("cgroup2", _) => Version::Two,
            ("cgroup", rest) if has_memory(rest.rsplit(' ').next()?) => Version::One,
            _ => return None,
        };
        let mut paths = place.split(' ').skip(3).map(|path| path.replace(r"\040", " ").replace(r"\134", r"\").into());
        Some(Self { version, top: paths.next()?, point: paths.next()? })
    }

    fn limit_of(&self, group: &Path, root: &Path) -> Option<usize> {
        let below_top = group.strip_prefix(&self.top).ok()?;
        // The process is outside the namespace that this mount shows.
        if below_top.components().any(|step| step == Component::ParentDir) {
            return None;
        }
        let point = root.join(self.point.strip_prefix("/").ok()?);
        let name = if self.version == Version::One { "memory.limit_in_bytes" } else { "memory.max" };
        if self.version == Version::One
            && let Some(limit) = inherited_limit(&point.join(below_top))
        {
            return Some(limit);
        }
        let limits = below_top.ancestors().filter_map(|above| read(&point.join(above).join(name))?.trim().parse().ok());
        limits.min()
    }
}

/// Version 1 tells the least limit of a group and all those above it, even above the top of the mount.
fn inherited_limit(group: &Path) -> Option<usize> {
    let statistics = read(&group.join("memory.stat"))?;
    statistics.lines().find_map(|line| line.strip_prefix("hierarchical_memory_limit "))?.parse().ok()
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    const V2: &str = "30 20 0:26 / /cg rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate\n";
    const V1: &str =
        "31 20 0:27 / /cg/cpu rw - cgroup cgroup rw,cpu\n32 20 0:28 / /cg/mem rw - cgroup cgroup rw,memory\n";

    fn limit(groups: &str, mounts: &str, files: &[(&str, &str)]) -> Option<usize> {
        let root = tempfile::tempdir().unwrap();
        for (name, text) in [("proc/self/cgroup", groups), ("proc/self/mountinfo", mounts)].iter().chain(files) {
            let path = root.path().join(name);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
        }
        memory_limit(root.path())
    }

    #[test]
    fn the_least_of_a_group_and_its_ancestors_holds() {
        let files = [
            ("cg/a/memory.max", "500\n"),
            ("cg/a/b/memory.max", "max\n"),
            ("cg/a/b/c/memory.max", "900\n"),
            ("cg/a/x:y/memory.max", "100\n"),
        ];
        assert_eq!(limit("0::/a/b/c\n", V2, &files), Some(500));
        assert_eq!(limit("0::/a/x:y\n", V2, &files), Some(100));
        assert_eq!(limit("0::/\n", V2, &files), None);
    }

    #[test]
    fn version_1_wins_where_it_has_the_controller() {
        let files = [
            ("cg/mem/memory.limit_in_bytes", "9223372036854771712\n"),
            ("cg/mem/a/memory.limit_in_bytes", "700\n"),
            ("cg/mem/a/b/memory.limit_in_bytes", "800\n"),
            ("cg/mem/c/memory.limit_in_bytes", "100\n"),
        ];
        assert_eq!(limit("5:cpu:/c\n4:memory:/a/b\n0::/c\n", &[V2, V1].concat(), &files), Some(700));
    }

    #[test]
    fn a_container_sees_its_own_group_at_the_top() {
        let mounts = r"32 20 0:28 /box/a\134x2d /my\040cg ro - cgroup cgroup rw,cpu,memory";
        let groups = r"4:cpu,memory:/box/a\x2d/job";
        let own = ("my cg/job/memory.limit_in_bytes", "600\n");
        assert_eq!(limit(groups, mounts, &[own]), Some(600));
        let inherited = ("my cg/job/memory.stat", "cache 1\nhierarchical_memory_limit 300\n");
        assert_eq!(limit(groups, mounts, &[own, inherited]), Some(300));
        assert_eq!(limit("0::/\n", V2, &[("cg/memory.max", "400\n")]), Some(400));
    }

    #[test]
    fn the_limit_of_another_group_does_not_count() {
        assert_eq!(limit("0::/../other\n", V2, &[("cg/memory.max", "400\n")]), None);
        assert_eq!(limit("", V2, &[("cg/memory.max", "400\n")]), None);
    }
}
