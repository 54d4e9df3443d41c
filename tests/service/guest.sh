#!/bin/bash
# guest.sh BACKEND PACKAGES
#
# The life of the package on one host, over several boots. Every command in the manual's pages on
# installing, operating and monitoring is run as it is written there, by a user who has sudo.
set -eEuo pipefail
[ -n "${IN_GUEST:-}" ] || { echo "This installs a package and units, so it runs in a guest only." >&2; exit 1; }
backend=$1 packages=$2
here=$(dirname "$(readlink -f "$0")")
cd /
# shellcheck source=tests/service/tools.sh
. "$here/tools.sh"
# shellcheck source=tests/service/governing.sh
. "$here/governing.sh"
# shellcheck source=tests/service/users.sh
. "$here/users.sh"
# shellcheck source=tests/service/credentials.sh
. "$here/credentials.sh"
# shellcheck source=tests/service/operating.sh
. "$here/operating.sh"
# shellcheck source=tests/service/lifetime.sh
. "$here/lifetime.sh"

echo >>/var/lib/boots
case $(wc -l </var/lib/boots) in
1)
    steps set_up_the_host ungoverned_agents_leak installing_governs_nothing unit_is_confined \
        plain_users_agent credentials_work users_project_works users_changes_are_undone \
        sessions_are_scopes users_limits_stay_in_their_unit \
        unit_with_the_drop_in units_of_other_kinds enrolment metrics console_answers \
        reload bad_configuration logs \
        upgrade_during_denied_loops restart_crash_and_hang service_takes_over_from_run patrol
    reboot_guest
    ;;
2)
    steps governed_from_boot removal reinstalling_continues_the_ledger without_the_package
    whole_manual_was_followed installing operating monitoring
    [ "$backend" = lsm ] || reboot_guest "$(cat /var/lib/advice)"
    ;;
3) steps doctors_line_gives_lsm ;;
esac
