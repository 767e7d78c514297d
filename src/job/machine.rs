//! What the machine allows this process. The figures come from Linux's `/proc` and `/sys`; on other
//! systems they are unknown.

use std::fs::read_to_string;
use std::path::Path;

/// The memory limit to work with. By default it is the free memory; a `wish` may be higher, since
/// there may be swap space, but never above what control groups and resource limits leave.
pub(crate) fn memory_limit(wish: Option<u64>) -> Option<u64> {
    // A tenth is kept for what estimates leave out.
    let usable = |bytes: Option<u64>| bytes.map(|bytes| bytes / 10 * 9);
    let free = usable(kilobytes("/proc/meminfo", "MemAvailable:"));
    // A growing vector claims up to twice the address space that it fills.
    let wish = wish.or(free.into_iter().chain(usable(address_room()).map(|room| room / 2)).min());
    [wish, usable(control_group_room()), usable(address_room())].into_iter().flatten().min()
}

/// What `ulimit -v` and `ulimit -d` leave.
pub(super) fn address_room() -> Option<u64> {
    let limits = read_to_string("/proc/self/limits").ok()?;
    let room = |(limit, used)| {
        Some(field(&limits, limit)?.saturating_sub(kilobytes("/proc/self/status", used)?))
    };
    [("Max address space", "VmSize:"), ("Max data size", "VmData:")]
        .into_iter()
        .filter_map(room)
        .min()
}

fn control_group_room() -> Option<u64> {
    room_in_groups(&read_to_string("/proc/self/cgroup").ok()?, Path::new("/sys/fs/cgroup"))
}

/// The least room in the groups of `membership` and those above them. Page cache does not count as
/// used, since the kernel gives it back.
fn room_in_groups(membership: &str, root: &Path) -> Option<u64> {
    let room_along = |line: &str| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        let (root, limit, used) = match controllers {
            "" => (root.to_owned(), "memory.max", "anon "),
            "memory" => (root.join("memory"), "memory.limit_in_bytes", "total_rss "),
            _ => return None,
        };
        let room = |group: &Path| {
            let read = |file| read_to_string(root.join(group).join(file)).ok();
            let limit: u64 = read(limit)?.trim().parse().ok()?;
            let used = read("memory.stat").and_then(|statistics| field(&statistics, used));
            Some(limit.saturating_sub(used.unwrap_or(0)))
        };
        Path::new(group.trim_start_matches('/')).ancestors().filter_map(room).min()
    };
    membership.lines().filter_map(room_along).min()
}

fn kilobytes(file: &str, key: &str) -> Option<u64> {
    Some(field(&read_to_string(file).ok()?, key)? * 1024)
}

/// The first number on the line that starts with `key`.
fn field(text: &str, key: &str) -> Option<u64> {
    text.lines().find_map(|line| line.strip_prefix(key))?.split_whitespace().next()?.parse().ok()
}

#[cfg(test)]
mod tests {
    use std::fs::{create_dir_all, write};

    use super::*;

    #[test]
    fn the_tightest_enclosing_group_counts() {
        let root = tempfile::tempdir().unwrap();
        let (job, step) = (root.path().join("job"), root.path().join("job/step"));
        create_dir_all(&step).unwrap();
        write(step.join("memory.max"), "max\n").unwrap();
        write(job.join("memory.max"), "1000\n").unwrap();
        write(job.join("memory.stat"), "anon 300\nfile 600\n").unwrap();
        assert_eq!(room_in_groups("0::/job/step\n", root.path()), Some(700));
        assert_eq!(room_in_groups("0::/other\n3:cpu:/job\n", root.path()), None);
    }
}
