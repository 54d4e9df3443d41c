//! How a host was booted, and what to change so that it can enforce.

use std::path::{Path, PathBuf};

const GRUB_SNIPPET: &str = "/etc/default/grub.d/zz-bailiff.cfg";

/// The host whose files are below this directory.
pub struct Boot(PathBuf);

impl Boot {
    pub fn of_this_host() -> Self {
        Self("/".into())
    }

    fn read(&self, path: &str) -> Option<String> {
        std::fs::read_to_string(self.0.join(path)).ok()
    }

    fn has(&self, path: impl AsRef<Path>) -> bool {
        self.0.join(path).exists()
    }

    pub fn release(&self) -> String {
        self.read("proc/sys/kernel/osrelease").unwrap_or_default().trim().to_owned()
    }

    /// The value of a kernel option. The last one counts, and those after `--` are for init.
    fn option(&self, name: &str) -> Option<String> {
        let line = self.read("proc/cmdline")?.replace('"', "");
        let words = line.split_whitespace().take_while(|word| *word != "--");
        words.filter_map(|word| word.strip_prefix(name)?.strip_prefix('=')).last().map(Into::into)
    }

    /// The running kernel's configuration, where Debian and Ubuntu or Fedora keep it.
    fn configuration(&self) -> Option<String> {
        let release = self.release();
        self.read(&format!("boot/config-{release}"))
            .or_else(|| self.read(&format!("usr/lib/modules/{release}/config")))
    }

    fn distribution(&self) -> (String, String) {
        let text = self.read("etc/os-release").unwrap_or_default();
        let field = |name| assigned(&text, name).unwrap_or_default();
        (field("ID"), field("VERSION_ID"))
    }

    /// In this mode no program may read the kernel's memory. Secure Boot picks `integrity`.
    pub fn is_confidential(&self) -> bool {
        let modes = self.read("sys/kernel/security/lockdown").unwrap_or_default();
        modes.contains("[confidentiality]")
    }

    /// Whether kernel code can be preempted anywhere. If that cannot be told, it is taken to be so.
    pub fn preempts(&self) -> bool {
        let build = self.read("proc/sys/kernel/version").unwrap_or("PREEMPT".into());
        if !build.contains("PREEMPT_DYNAMIC") {
            return build.contains("PREEMPT");
        }
        let now = || {
            let modes = self.read("sys/kernel/debug/sched/preempt")?;
            Some(modes.split_once('(')?.1.split_once(')')?.0.to_owned())
        };
        match now().or_else(|| self.option("preempt")) {
            Some(mode) => !matches!(&*mode, "none" | "voluntary"),
            None => {
                self.configuration().is_none_or(|text| assigned(&text, "CONFIG_PREEMPT").is_some())
            }
        }
    }

    pub fn newer_kernel(&self) -> String {
        let (id, version) = self.distribution();
        let how = match (&*id, &*version) {
            ("ubuntu", "22.04") => {
                ": sudo apt install --install-recommends linux-generic-hwe-22.04"
            }
            ("ubuntu", _) => ", as in Ubuntu 24.04",
            ("debian", _) => ", as in Debian 12",
            ("fedora", _) => ": sudo dnf upgrade kernel",
            _ => "",
        };
        format!("boot Linux 6.1 or later{how}")
    }

    pub fn unified_cgroups(&self) -> String {
        let how = match self.has("run/systemd/system") {
            true => self.set_option("systemd.unified_cgroup_hierarchy", "1"),
            false => "mount -t cgroup2 none /sys/fs/cgroup/unified".to_owned(),
        };
        format!("cgroup v1 alone cannot hold a session; {how}")
    }

    /// What to do about a BPF LSM that did not deny. `attached` if its program was accepted.
    pub fn enable_lsm(&self, attached: bool) -> String {
        let configuration = self.configuration();
        if configuration.as_ref().is_some_and(|text| assigned(text, "CONFIG_BPF_LSM").is_none()) {
            return "boot a kernel built with CONFIG_BPF_LSM, as those of Debian, Ubuntu and Fedora are".into();
        }
        match self.lsm_list(configuration.as_deref()) {
            Some(list) if !list.iter().any(|name| name == "bpf") => {
                self.set_option("lsm", &[list, vec!["bpf".into()]].concat().join(","))
            }
            None if attached => "mount -t securityfs none /sys/kernel/security, and ask again".into(),
            _ => "boot a kernel that accepts BPF LSM programs (CONFIG_BPF_LSM), and run outside any container that blocks them".into(),
        }
    }

    /// A value for `lsm=` that gives the modules that this boot has.
    fn lsm_list(&self, configuration: Option<&str>) -> Option<Vec<String>> {
        // `lsm=` overrides `security=`, whose choice then shows only in the list of active modules.
        let built_in = configuration.filter(|_| self.option("security").is_none());
        let asked = self.option("lsm").or_else(|| assigned(built_in?, "CONFIG_LSM"));
        // Linux 6.1 leaves `integrity` out of that list, yet panics if IMA runs without it.
        let active =
            || Some(self.read("sys/kernel/security/lsm")?.trim().to_owned() + ",integrity");
        let mut list = Vec::new();
        for name in asked.or_else(active)?.split(',').map(str::to_owned) {
            let is_name =
                !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
            if is_name && name != "capability" && !list.contains(&name) {
                list.push(name);
            }
        }
        Some(list)
    }

    /// How to boot with an option, by the tool that this host has.
    pub fn set_option(&self, name: &str, value: &str) -> String {
        let (option, is_set) = (format!("{name}={value}"), self.option(name).is_some());
        let how = if self.has("run/ostree-booted") {
            let verb = if is_set { "replace" } else { "append" };
            format!(": sudo rpm-ostree kargs --{verb}={option}")
        } else if self.has("usr/sbin/grubby") || self.has("usr/bin/grubby") {
            format!(": sudo grubby --update-kernel=ALL --args={option}")
        } else if self.has("usr/sbin/update-grub") && is_set {
            format!(": change `{name}=` in /etc/default/grub or grub.d, then sudo update-grub")
        } else if self.has("usr/sbin/update-grub") {
            // Cloud images set the options anew in grub.d, so only a later file there is sure to count.
            let line = format!("GRUB_CMDLINE_LINUX=\"$GRUB_CMDLINE_LINUX {option}\"");
            format!(": echo '{line}' | sudo tee -a {GRUB_SNIPPET} && sudo update-grub")
        } else if self.has("etc/kernel/cmdline") {
            ": put it in /etc/kernel/cmdline, then install the kernel again".to_owned()
        } else {
            String::new()
        };
        format!("reboot with `{option}` on the kernel's command line{how}")
    }
}

/// The value in a line `NAME=value` or `NAME="value"`.
fn assigned(text: &str, name: &str) -> Option<String> {
    let value = text.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix('='))?;
    Some(value.trim().trim_matches(['"', '\'']).to_owned())
}

#[cfg(test)]
mod tests;
