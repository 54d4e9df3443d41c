#!/bin/sh
# A wrapper for rustc. The libraries are optimised, for the guests' sake, but a test program runs for
# less time than optimising it would take.
case " $* " in
*" --test "*) exec "$@" -C opt-level=0 ;;
*) exec "$@" ;;
esac
