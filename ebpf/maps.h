/* Every map. All are pinned, so enforcement and unread events outlive the daemon. */
#pragma once

#include "kernel.h"
#include "shared.h"
#include "work.h"

#define MAP(name, kind, key_type, value_bytes, entries, flags)                  \
	struct {                                                                \
		__uint(type, BPF_MAP_TYPE_##kind);                              \
		__uint(key_size, sizeof(key_type));                             \
		__uint(value_size, value_bytes);                                \
		__uint(max_entries, entries);                                   \
		__uint(map_flags, flags);                                       \
	} name SEC(".maps")

struct seen_key {
	u64 owner;
	u64 thing;
};

#define KNOWN_READS 16384

/* What one user has put in the ring since it stood at `mark`. */
struct share {
	u64 mark;
	u64 bytes;
};

/* Eight spare bytes let a word be read at any masked offset. */
MAP(arena, ARRAY, u32, ARENA_BYTES + 8, 1, BPF_F_MMAPABLE);
MAP(scratch, ARRAY, u32, sizeof(struct work), 8, 0);
MAP(sessions, HASH, u32, sizeof(struct session), MAX_SESSIONS, 0);
/* By the address of the task, which neither exec nor a PID namespace changes. */
MAP(threads, HASH, u64, sizeof(struct thread), MAX_THREADS, 0);
MAP(tasks, HASH, u32, sizeof(u64), MAX_THREADS, 0);
/* The session of each cgroup, which takes in any thread there that has no entry. */
MAP(adopted, HASH, u64, sizeof(u32), MAX_SESSIONS, 0);
MAP(labels, HASH, struct label_key, sizeof(struct label), MAX_LABELS, BPF_F_NO_PREALLOC);
MAP(learned, LRU_HASH, struct label_key, sizeof(struct label), 2048, 0);
/* DNS questions that await an answer, by socket and question id. */
MAP(questions, LRU_HASH, struct label_key, sizeof(struct label), 512, 0);
/* Effects that an image has reported already. */
MAP(seen, LRU_HASH, struct seen_key, 1, 8192, 0);
/* Fingerprints of reads; each takes the place of the last one in its slot. */
MAP(known, ARRAY, u32, KNOWN_READS * sizeof(u64), 1, 0);
/* Names that a session made in places where it may not delete what it found. */
MAP(born, LRU_HASH, struct seen_key, 1, 32768, 0);
/* By inode: files that hold only what a session wrote. See own.h. */
MAP(made, LRU_HASH, struct seen_key, sizeof(struct maker), 8192, 0);
/* By session and inode: the change time at which a file was as git had committed it. */
MAP(unchanged, LRU_HASH, struct label_key, sizeof(u64), 8192, 0);
/* By session and number. */
MAP(grants, HASH, struct seen_key, sizeof(struct grant), 4096, BPF_F_NO_PREALLOC);
/* By session, table and the hash of an effect. */
MAP(passes, HASH, struct seen_key, sizeof(struct pass), 1024, BPF_F_NO_PREALLOC);
/* By session, and whether it is for IPv6. */
MAP(gateways, HASH, struct seen_key, sizeof(struct gateway), 2 * MAX_SESSIONS, BPF_F_NO_PREALLOC);
/* By session and the hash of a host and port: the connections that go to the gateway. See redirect.h. */
MAP(routes, HASH, struct seen_key, 1, 65536, BPF_F_NO_PREALLOC);
/* By socket cookie. */
MAP(redirects, LRU_HASH, u64, sizeof(struct redirect), 8192, 0);
/* By user, and whether the events are urgent. */
MAP(shares, LRU_HASH, u64, sizeof(struct share), 1024, 0);
MAP(callers, LRU_HASH, u32, sizeof(struct caller), 1024, 0);
/* The task whose call each thread of a broker is making. */
MAP(serving, LRU_HASH, u64, sizeof(u64), 16384, 0);

struct {
	__uint(type, BPF_MAP_TYPE_RINGBUF);
	__uint(max_entries, 4 << 20);
} events SEC(".maps");

INLINE struct globals *globals(void)
{
	u32 only = 0;
	return bpf_map_lookup_elem(&arena, &only);
}
