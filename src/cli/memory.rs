//! How much memory the process uses, and may use.

/// With less memory than this available, the system would soon kill a process.
const RESERVE_MEGABYTES: f64 = 256.0;

/// A figure in kB from a file such as Linux's `/proc/meminfo`. None on other systems.
fn megabytes(file: &str, name: &str) -> Option<f64> {
    let text = std::fs::read_to_string(file).ok()?;
    let line = text.lines().find_map(|line| line.strip_prefix(name))?;
    Some(line.split_whitespace().next()?.parse::<f64>().ok()? / 1024.0)
}

pub(super) fn peak_megabytes() -> Option<f64> {
    megabytes("/proc/self/status", "VmHWM:")
}

/// The `--memory` limit, or a little less than the cgroup allows if that is lower.
pub(super) fn allowed_megabytes(asked: Option<u64>) -> f64 {
    let groups = std::fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    let own = groups.lines().find_map(|line| line.strip_prefix("0::/")).unwrap_or_default();
    let root = std::path::Path::new("/sys/fs/cgroup");
    let files =
        std::path::Path::new(own).ancestors().map(|group| root.join(group).join("memory.max"));
    let caps = files
        .chain([root.join("memory/memory.limit_in_bytes")])
        .filter_map(|file| std::fs::read_to_string(file).ok()?.trim().parse::<f64>().ok())
        .map(|bytes| bytes / f64::from(1 << 20))
        .map(|cap| cap - RESERVE_MEGABYTES.min(cap / 8.0));
    caps.chain(asked.map(|asked| asked as f64)).fold(f64::INFINITY, f64::min)
}

/// The most that the run could use on this machine, if that is known.
pub(super) fn usable_bytes(asked: Option<u64>) -> Option<u64> {
    let machine = megabytes("/proc/meminfo", "MemTotal:").unwrap_or(f64::INFINITY);
    let usable = allowed_megabytes(asked).min(machine);
    usable.is_finite().then(|| (usable * f64::from(1 << 20)) as u64)
}

pub(super) fn is_short(allowed: f64) -> bool {
    let Some(used) = megabytes("/proc/self/status", "VmRSS:") else { return false };
    // A small run goes on even if other processes have filled the memory.
    let is_large = used > RESERVE_MEGABYTES;
    let available = || megabytes("/proc/meminfo", "MemAvailable:");
    used > allowed || (is_large && available().is_some_and(|left| left < RESERVE_MEGABYTES))
}
