/* Keeps one user's events from crowding another's out of the ring. */
#pragma once

#include "maps.h"

/*
 * Asked once the ring is half full. A user may then add a sixteenth of it, and another only when
 * the daemon has read up to where that began. Denials have a share of their own. Root has no limit.
 */
SEPARATE int is_over_share(u32 uid, u32 is_urgent, u32 size)
{
	if (!uid)
		return false;
	u64 key = (u64)uid << 1 | !!is_urgent;
	struct share *share = bpf_map_lookup_elem(&shares, &key);
	if (!share || bpf_ringbuf_query(&events, BPF_RB_CONS_POS) >= share->mark) {
		struct share fresh = { bpf_ringbuf_query(&events, BPF_RB_PROD_POS), size };
		bpf_map_update_elem(&shares, &key, &fresh, BPF_ANY);
		return false;
	}
	if (share->bytes + size > bpf_ringbuf_query(&events, BPF_RB_RING_SIZE) / 16)
		return true;
	__sync_fetch_and_add(&share->bytes, size);
	return false;
}
