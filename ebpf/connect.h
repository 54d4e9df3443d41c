/* Connections to addresses and Unix sockets. agent/policy/src/host.rs describes the text matched. */
#pragma once

#include "file.h"

#define DNS_PORT 53

INLINE void prepend_hex(struct place *place, u32 number, u32 digits)
{
	for (u32 digit = 0; digit < digits; digit++, number >>= 4) {
		u32 value = number & 15;
		*text_at(place, --place->start) = '0' + value + ('a' - '9' - 1) * ((value + 6) >> 4);
	}
}

INLINE void set_ipv4(struct address *address, u32 ipv4)
{
	*address = (struct address){ { 0, 0, bpf_htonl(0xffff), ipv4 } };
}

INLINE bool is_ipv4(struct address *address)
{
	return !(address->words[0] | address->words[1]) && address->words[2] == bpf_htonl(0xffff);
}

INLINE bool is_loopback(struct address *address)
{
	u32 last = bpf_ntohl(address->words[3]);
	if (is_ipv4(address))
		return last >> 24 == 127;
	return !(address->words[0] | address->words[1] | address->words[2]) && last == 1;
}

INLINE struct label_key host_key(u32 session, struct address *address, u32 slot)
{
	struct label_key key = { .session = session, .kind = LABEL_HOST + slot };
	__builtin_memcpy(key.id, address, sizeof key.id);
	return key;
}

/* Whether the destination is one of the name servers that the session started with. */
SEPARATE int is_resolver(struct work *w)
{
	if (!w || w->port != DNS_PORT)
		return false;
	for (u32 index = 0; index < MAX_RESOLVERS && index < w->session.resolvers; index++) {
		u32 *known = w->session.resolver[index].words, *given = w->address.words;
		if (!((known[0] ^ given[0]) | (known[1] ^ given[1]) | (known[2] ^ given[2]) | (known[3] ^ given[3])))
			return true;
	}
	return false;
}

/* Where rules name hosts, each question to a name server is judged instead of the connection. */
INLINE bool judges_questions(struct work *w)
{
	return w->table_flags & TABLE_HAS_NAMES && w->table_flags & TABLE_LIMITS_NETWORK;
}

INLINE void start_with_port(struct work *w)
{
	clear_text(&w->place[SOURCE]);
	prepend_hex(&w->place[SOURCE], w->port, 4);
	prepend_byte(&w->place[SOURCE], ':');
}

/* Puts one of the destination's names, if it has one, in the source's text with the port. */
INLINE struct label *spell_name(struct work *w, u32 slot)
{
	struct label_key key = host_key(w->thread.session, &w->address, slot % NAME_SLOTS);
	struct label *name = slot < NAME_SLOTS ? bpf_map_lookup_elem(&labels, &key) : bpf_map_lookup_elem(&learned, &key);
	if (!name || (slot >= NAME_SLOTS && name->stamp < bpf_ktime_get_boot_ns()))
		return NULL;
	start_with_port(w);
	prepend_label(&w->place[SOURCE], name);
	prepend_byte(&w->place[SOURCE], '=');
	return name;
}

INLINE void spell_address(struct work *w)
{
	start_with_port(w);
	for (int word = 3; word >= 0; word--)
		prepend_hex(&w->place[SOURCE], bpf_ntohl(w->address.words[word]), 8);
}

/* Adds the rules that match one of the destination's names, and keeps the latest for the record. True if it has one. */
SEPARATE int scan_name(struct work *w, u32 slot)
{
	struct label *name = w ? spell_name(w, slot) : NULL;
	if (!name)
		return 0;
	scan_more(w, SOURCE, SUBJECT_HOST);
	if (!w->names++ || name->stamp > w->row) {
		w->row = name->stamp;
		clear_text(&w->place[DESTINATION]);
		prepend_label(&w->place[DESTINATION], name);
	}
	return true;
}

/* Judges `w->address` and `w->port`. */
SEPARATE int judge_address(struct work *w, u32 is_datagram)
{
	if (!w)
		return -EACCES;
	struct place *place = &w->place[SOURCE];
	u32 *words = w->address.words;
	/* The unspecified address reaches this host. */
	if (!words[3] && (is_ipv4(&w->address) || !(words[0] | words[1] | words[2])))
		words[3] = bpf_htonl(words[2] ? 0x7f000001 : 1);
	if (is_datagram && judges_questions(w) && is_resolver(w))
		return 0;
	w->names = 0;
	clear_bits(w, &place->bits);
	/* The names from the hosts file fill their slots in order. */
	for (u32 slot = 0; slot < NAME_SLOTS && scan_name(w, slot); slot++)
		;
	for (u32 slot = NAME_SLOTS; slot < 2 * NAME_SLOTS; slot++)
		scan_name(w, slot);
	spell_address(w);
	scan_more(w, SOURCE, SUBJECT_HOST);
	prepare(w, SOURCE, OP_CONNECT, OP_CONNECT);
	bool is_trusted = w->table_flags & TABLE_TRUSTS_LOOPBACK && is_loopback(&w->address);
	decide(w, SOURCE, OP_CONNECT, is_trusted ? CONTEXT_SPECIAL : 0);
	/* getaddrinfo does this to sort each answer, and carries on if it is refused. */
	if (is_datagram && !w->port && is_blocked(w))
		return -EPERM;
	hash_text(w, SOURCE, place->start, OP_CONNECT);
	if (is_datagram && is_allowed(w) && !is_news(w, w->hash))
		return 0;
	return report(w, OP_CONNECT, w->names) ? -EPERM : 0;
}

/* Judges the source: a socket file that has been aimed at, or else an `@name` in its text. */
SEPARATE int judge_unix(struct work *w, u32 is_abstract)
{
	if (!w)
		return -EACCES;
	if (!is_abstract)
		name(w, SOURCE);
	scan(w, SOURCE, SUBJECT_PATH);
	prepare(w, SOURCE, OP_CONNECT_UNIX, OP_CONNECT_UNIX);
	if (is_abstract)
		decide(w, SOURCE, OP_CONNECT_UNIX, 0);
	else
		decide_file(w, SOURCE, OP_CONNECT_UNIX);
	/* Closing a lookup service is routine: the C library goes on to DNS. */
	if (result(w) == -ENOENT)
		return -ENOENT;
	hash_text(w, SOURCE, w->place[SOURCE].start, OP_CONNECT_UNIX);
	if (is_allowed(w) && (is_unremarkable(w) || !is_news(w, w->hash)))
		return 0;
	return report(w, OP_CONNECT_UNIX, false);
}
