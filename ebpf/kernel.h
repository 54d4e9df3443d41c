/* The few kernel fields that bailiff reads. CO-RE finds their offsets at load. */
#pragma once

#include <linux/bpf.h>
#include <linux/errno.h>
#include <linux/magic.h>
#include <stdbool.h>
#include <stddef.h>

#include <bpf/bpf_core_read.h>
#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

typedef __u8 u8;
typedef __u16 u16;
typedef __u32 u32;
typedef __u64 u64;

#pragma clang attribute push(__attribute__((preserve_access_index)), apply_to = record)

typedef struct { u32 val; } kuid_t;
typedef struct { u32 val; } kgid_t;
typedef struct { int counter; } atomic_t;
typedef struct { long long counter; } atomic64_t;

struct hlist_node { struct hlist_node *next; };
struct hlist_head { struct hlist_node *first; };
struct seqcount { u32 sequence; };
struct seqcount_spinlock { struct seqcount seqcount; };
struct qstr { u32 hash; u64 hash_len; const char *name; };
struct ns_common { u32 inum; };
struct mnt_namespace { struct ns_common ns; };
struct net { struct ns_common ns; };
struct pid_namespace { u32 level; };
struct user_namespace { int level; };
struct file_system_type { const char *name; };
struct proc_fs_info { struct pid_namespace *pid_ns; };

struct super_block {
	u32 s_dev;
	u64 s_magic;
	struct dentry *s_root;
	struct file_system_type *s_type;
	void *s_fs_info;
};

struct inode {
	u16 i_mode;
	u32 i_nlink;
	u32 i_rdev;
	atomic_t i_writecount;
	u32 i_generation;
	u64 i_ino;
	struct super_block *i_sb;
	struct hlist_head i_dentry;
	void *i_private;
};

/* The change time was renamed in Linux 6.6, and split in 6.11. */
struct timespec64 { long long tv_sec; long tv_nsec; };
struct inode___whole { struct timespec64 i_ctime; };
struct inode___hidden { struct timespec64 __i_ctime; };
struct inode___split { long long i_ctime_sec; u32 i_ctime_nsec; };

struct dentry {
	u32 d_flags;
	struct seqcount_spinlock d_seq;
	struct dentry *d_parent;
	struct qstr d_name;
	struct inode *d_inode;
	struct super_block *d_sb;
};
struct dentry___union { union { struct hlist_node d_alias; } d_u; };
struct dentry___plain { struct hlist_node d_alias; };

struct vfsmount { struct dentry *mnt_root; };
struct mount {
	struct mount *mnt_parent;
	struct dentry *mnt_mountpoint;
	struct vfsmount mnt;
	struct mnt_namespace *mnt_ns;
};
struct path { struct vfsmount *mnt; struct dentry *dentry; };
struct file { u32 f_mode; u32 f_flags; struct path f_path; struct inode *f_inode; };
struct iattr { u32 ia_valid; };
struct fdtable { u32 max_fds; struct file **fd; };
struct files_struct { atomic_t count; struct fdtable *fdt; };
struct fs_struct { int umask; struct path root; };
struct mm_struct { u64 arg_start; u64 arg_end; u64 env_end; struct file *exe_file; };
struct linux_binprm { u64 p; struct file *file; int argc; u64 exec; char buf[256]; };

struct upid { int nr; struct pid_namespace *ns; };
struct pid { u32 level; struct hlist_head tasks[4]; struct upid numbers[1]; };
struct proc_inode { struct pid *pid; struct inode vfs_inode; };

struct group_info { int ngroups; kgid_t gid[1]; };
struct cred {
	kuid_t uid;
	kuid_t euid;
	kgid_t egid;
	kuid_t fsuid;
	kgid_t fsgid;
	struct { u64 val; } cap_effective;
	void *security;
	struct user_namespace *user_ns;
	struct group_info *group_info;
};

struct nsproxy {
	struct mnt_namespace *mnt_ns;
	struct net *net_ns;
	void *ipc_ns;
	void *cgroup_ns;
};
struct tty_driver { int major; int minor_start; };
struct tty_struct { struct tty_driver *driver; int index; void *driver_data; };
struct signal_struct { atomic_t live; struct tty_struct *tty; };
struct thread_info { u64 flags; };
struct kernfs_node { const char *name; u64 id; void *priv; };
struct cgroup { int level; struct kernfs_node *kn; struct cgroup *ancestors[1]; };
struct css_set { struct cgroup *dfl_cgrp; };

struct task_struct {
	struct thread_info thread_info;
	unsigned int flags;
	unsigned int ptrace;
	struct mm_struct *mm;
	struct task_struct *real_parent;
	struct task_struct *group_leader;
	void *worker_private;
	u64 start_time;
	u64 self_exec_id;
	struct pid *thread_pid;
	struct hlist_node pid_links[4];
	const struct cred *real_cred;
	const struct cred *cred;
	struct fs_struct *fs;
	struct files_struct *files;
	struct nsproxy *nsproxy;
	struct signal_struct *signal;
	struct css_set *cgroups;
};

struct io_wq_work { void *list; };
struct io_worker { struct io_wq_work *cur_work; };
struct io_kiocb { const struct cred *creds; struct io_wq_work work; };

typedef struct { struct net *net; } possible_net_t;
struct sock_common { possible_net_t skc_net; atomic64_t skc_cookie; };
struct sock { struct sock_common __sk_common; };
struct socket { short type; struct sock *sk; };
struct msghdr { void *msg_name; int msg_namelen; };
struct sockaddr_un { char sun_path[108]; };
struct unix_address { int len; struct sockaddr_un name[1]; };
struct unix_sock { struct unix_address *addr; struct path path; };

#pragma clang attribute pop

/* Reads one field. An address that cannot be read gives zero. */
#define READ(pointer, field)                                                    \
	({                                                                      \
		__auto_type from = (pointer);                                   \
		typeof(((void)0, from->field)) value;                           \
		bpf_probe_read_kernel(&value, sizeof value, &from->field);      \
		value;                                                          \
	})

#define CONTAINER(pointer, type, field)                                         \
	((type *)((u64)(pointer) - __builtin_preserve_field_info(((type *)0)->field, BPF_FIELD_BYTE_OFFSET)))

#define CURRENT ((struct task_struct *)bpf_get_current_task())

/*
 * The verifier checks such a function once, not once for each way of reaching it. Calls nest eight
 * deep at most, in 512 bytes of stack, which is why some functions are inlined instead.
 */
#define SEPARATE __attribute__((noinline))
#define INLINE static inline __attribute__((always_inline))

/* Keeps the compiler from dropping a bound that it can prove and the verifier cannot. */
#define MASKED(value, mask)                                                     \
	({                                                                      \
		u64 bounded = (value);                                          \
		asm volatile("" : "+r"(bounded));                               \
		bounded &(mask);                                                \
	})

SEPARATE int lowest_bit(u64 word)
{
	/* Counts the bits below the lowest one, without a branch for the verifier to follow. */
	word = (word & -word) - 1;
	word -= word >> 1 & 0x5555555555555555;
	word = (word & 0x3333333333333333) + (word >> 2 & 0x3333333333333333);
	return ((word + (word >> 4)) & 0x0f0f0f0f0f0f0f0f) * 0x0101010101010101 >> 56;
}

#define S_IFMT 0170000
#define S_IFLNK 0120000
#define S_IFREG 0100000
#define S_IFBLK 0060000
#define S_IFDIR 0040000
#define S_IFCHR 0020000
#define S_IFIFO 0010000
#define AF_UNIX 1
#define AF_INET 2
#define AF_INET6 10
#define SOCK_STREAM 1
#define SOCK_DGRAM 2
#define SIGKILL 9
