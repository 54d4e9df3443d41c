//! Advice for hosts that are laid out as each distribution is, with its kernel's `CONFIG_LSM`.

use super::*;

const UBUNTU: &str = "CONFIG_BPF_LSM=y\nCONFIG_LSM=\"landlock,lockdown,yama,integrity,apparmor\"\n";
const FEDORA: &str =
    "CONFIG_BPF_LSM=y\nCONFIG_LSM=\"lockdown,yama,integrity,selinux,bpf,landlock,ipe\"\n";
const GRUB: (&str, &str) = ("usr/sbin/update-grub", "");
const ACTIVE: &str = "sys/kernel/security/lsm";

fn on_host(files: &[(&str, &str)], advise: impl Fn(&Boot) -> String) -> String {
    let root = tempfile::tempdir().unwrap();
    for (path, text) in files.iter().chain(&[("proc/sys/kernel/osrelease", "6.8.0\n")]) {
        std::fs::create_dir_all(root.path().join(path).parent().unwrap()).unwrap();
        std::fs::write(root.path().join(path), text).unwrap();
    }
    advise(&Boot(root.path().to_owned()))
}

fn lsm_advice(files: &[(&str, &str)]) -> String {
    on_host(files, |boot| boot.enable_lsm(true))
}

#[test]
fn ubuntus_snippet_keeps_its_modules_and_the_other_options() {
    let advice = lsm_advice(&[("boot/config-6.8.0", UBUNTU), GRUB]);
    let echo = advice.split_once("line: ").unwrap().1.split_once(" | sudo tee").unwrap().0;
    let script = format!("GRUB_CMDLINE_LINUX=quiet; eval \"$({echo})\"; echo $GRUB_CMDLINE_LINUX");
    let output = std::process::Command::new("sh").args(["-c", &script]).output().unwrap();
    assert_eq!(output.stdout, b"quiet lsm=landlock,lockdown,yama,integrity,apparmor,bpf\n");
}

#[test]
fn a_list_of_the_administrators_is_extended_by_the_hosts_own_tool() {
    let line = ("proc/cmdline", "ro lsm=yama lsm=\"lockdown,selinux\" -- lsm=init\n");
    for (tool, command) in [
        ("usr/sbin/grubby", "grubby --update-kernel=ALL --args=lsm=lockdown,selinux,bpf"),
        ("run/ostree-booted", "rpm-ostree kargs --replace=lsm=lockdown,selinux,bpf"),
        (GRUB.0, "change `lsm=` in /etc/default/grub"),
        ("etc/kernel/cmdline", "/etc/kernel/cmdline"),
    ] {
        let advice = lsm_advice(&[("usr/lib/modules/6.8.0/config", FEDORA), line, (tool, "")]);
        assert!(
            advice.contains("`lsm=lockdown,selinux,bpf`") && advice.contains(command),
            "{advice}"
        );
    }
}

#[test]
fn the_active_list_gains_integrity_and_keeps_a_chosen_module() {
    let active = (ACTIVE, "lockdown,capability,yama,selinux");
    let chosen = [active, ("boot/config-6.8.0", UBUNTU), ("proc/cmdline", "security=selinux")];
    for files in [&[active][..], &chosen] {
        assert!(lsm_advice(files).contains("`lsm=lockdown,yama,selinux,integrity,bpf`"));
    }
}

#[test]
fn no_boot_line_is_offered_where_none_would_help() {
    for (file, cause) in [
        (("usr/lib/modules/6.8.0/config", FEDORA), "accepts BPF LSM programs"),
        ((ACTIVE, "capability,bpf"), "accepts BPF LSM programs"),
        (("boot/config-6.8.0", "# CONFIG_BPF_LSM is not set\n"), "built with CONFIG_BPF_LSM"),
        (GRUB, "securityfs"),
    ] {
        let advice = lsm_advice(&[file]);
        assert!(advice.contains(cause) && !advice.contains("lsm="), "{advice}");
    }
}

#[test]
fn an_old_kernel_and_old_cgroups_get_the_distributions_remedy() {
    let jammy = ("etc/os-release", "VERSION_ID=\"22.04\"\nID=ubuntu\nID_LIKE=debian\n");
    assert!(on_host(&[jammy], Boot::newer_kernel).ends_with("linux-generic-hwe-22.04"));
    let fedora = [("run/systemd/system/x", ""), ("usr/sbin/grubby", "")];
    assert!(on_host(&fedora, Boot::unified_cgroups).ends_with("unified_cgroup_hierarchy=1"));
}

#[test]
fn preemption_is_read_from_the_build_the_options_and_the_present_mode() {
    let build = |words| ("proc/sys/kernel/version", words);
    let (dynamic, config) = (build("#1 SMP PREEMPT_DYNAMIC Debian"), "boot/config-6.8.0");
    let voluntary = (config, "CONFIG_PREEMPT_VOLUNTARY=y\n# CONFIG_PREEMPT is not set\n");
    let hosts: [(&[_], _); 8] = [
        (&[build("#1 SMP Debian")], false),
        (&[build("#1 SMP PREEMPT_RT Debian")], true),
        (&[dynamic], true),
        (&[dynamic, voluntary], false),
        (&[dynamic, (config, "CONFIG_PREEMPT=y\n")], true),
        (&[dynamic, voluntary, ("proc/cmdline", "ro preempt=full\n")], true),
        (&[dynamic, ("proc/cmdline", "ro preempt=none\n")], false),
        (
            &[dynamic, voluntary, ("sys/kernel/debug/sched/preempt", "none voluntary (full)\n")],
            true,
        ),
    ];
    for (files, preempts) in hosts {
        assert_eq!(
            on_host(files, |boot| boot.preempts().to_string()),
            preempts.to_string(),
            "{files:?}"
        );
    }
}
