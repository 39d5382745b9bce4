//! The limits on what is read, and the memory that the machine has.

use std::path::Path;

use crate::base::{Error, Result};

/// The longest line of text: room for over a million numbers.
pub const LONGEST_LINE: usize = 32 << 20;

/// Compressed data may expand to this size whatever its ratio.
const FREE_EXPANSION: u64 = 48 << 20;
/// Beyond that, by this ratio. Real data stays far below it, and deflate reaches 1,032.
const GREATEST_RATIO: u64 = 250;

/// The cause, if this much data out of so little is a compression bomb.
pub fn bomb(expanded: u64, compressed: u64) -> Option<String> {
    (expanded > FREE_EXPANSION && expanded / GREATEST_RATIO > compressed).then(|| {
        format!("it expands more than {GREATEST_RATIO} times, as a compression bomb does: if it is genuine, store it uncompressed")
    })
}

/// Refuses sides that LAPACK cannot index, or whose vectors alone would not fit the machine.
pub fn check_sides(path: &Path, rows: usize, columns: usize) -> Result<()> {
    let needed = 24.0 * rows as f64 + 400.0 * columns as f64;
    let fault = if rows.max(columns) > i32::MAX as usize {
        format!("LAPACK's 32-bit integers allow a side of at most {}", i32::MAX)
    } else if needed > 1e8 && available_memory().is_some_and(|bytes| needed > bytes as f64) {
        format!("even a few vectors of that length would take {:.1} GiB of memory", needed / f64::from(1 << 30))
    } else {
        return Ok(());
    };
    Err(Error::TooLarge(format!("{}: the matrix is {rows} × {columns}, but {fault}", path.display())))
}

/// The memory that this process can count on: what Linux has available, within any cgroup's limit.
pub fn available_memory() -> Option<usize> {
    available_under(Path::new("/"))
}

fn available_under(root: &Path) -> Option<usize> {
    let text = |path: &Path| std::fs::read_to_string(path).unwrap_or_default();
    let kibibytes = |line: &str| line.strip_prefix("MemAvailable:")?.trim().strip_suffix(" kB")?.parse::<usize>().ok();
    let mut limits: Vec<usize> =
        text(&root.join("proc/meminfo")).lines().filter_map(kibibytes).map(|n| n.saturating_mul(1024)).collect();
    for line in text(&root.join("proc/self/cgroup")).lines() {
        let (folder, file, group) = match line.splitn(3, ':').collect::<Vec<_>>()[..] {
            [_, "", group] => ("sys/fs/cgroup", "memory.max", group),
            [_, kinds, group] if kinds.split(',').any(|kind| kind == "memory") => {
                ("sys/fs/cgroup/memory", "memory.limit_in_bytes", group)
            }
            _ => continue,
        };
        let limit = |group: &Path| text(&root.join(folder).join(group).join(file)).trim().parse::<usize>().ok();
        limits.extend(Path::new(group.trim_start_matches('/')).ancestors().filter_map(limit));
    }
    limits.into_iter().min()
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_least_limit_of_any_enclosing_cgroup_holds() {
        let root = tempfile::tempdir().unwrap();
        let write = |name: &str, text: &str| {
            let path = root.path().join(name);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, text).unwrap();
        };
        write("proc/meminfo", "MemTotal: 9000 kB\nMemAvailable:    8000 kB\n");
        assert_eq!(super::available_under(root.path()), Some(8_192_000));
        write("proc/self/cgroup", "0::/job/step\n");
        write("sys/fs/cgroup/job/step/memory.max", "max\n");
        write("sys/fs/cgroup/job/memory.max", "5000000\n");
        assert_eq!(super::available_under(root.path()), Some(5_000_000));
        write("proc/self/cgroup", "4:cpu,memory:/job\n");
        write("sys/fs/cgroup/memory/memory.limit_in_bytes", "3000000\n");
        assert_eq!(super::available_under(root.path()), Some(3_000_000));
    }
}
