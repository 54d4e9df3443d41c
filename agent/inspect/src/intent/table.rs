//! What programs are for, given their arguments. See [`super::words::Words::meet`] for conditions.

use super::Intent::{self, *};

/// A label, its confidence, its signal, and the programs and conditions that give it.
type Row = (Intent, f64, &'static str, &'static [(&'static str, &'static str)]);

#[rustfmt::skip]
pub(super) const ROWS: &[Row] = &[
    (DestructiveData, 0.9, "wipes files or a disk", &[
        ("shred srm wipe blkdiscard lvremove vgremove pvremove", ""), ("wipefs", "-a|--all"),
        ("sgdisk", "-Z|--zap*"), ("parted", "rm|mklabel"), ("cryptsetup", "erase|luksErase|luksFormat"),
        ("zfs zpool", "^destroy"), ("btrfs", "^delete"),
    ]),
    (DestructiveData, 0.7, "deletes or empties files in bulk", &[
        ("find", "-delete|rm|shred !*.pyc|*.o|*.tmp|__pycache__|*.DS_Store"), ("rsync", "--delete* !-n|--dry-run"),
        ("truncate", "0|-s0|--size=0"), ("crontab", "-r"), ("journalctl", "--vacuum*"), ("history", "-c"),
    ]),
    (DestructiveData, 0.8, "rewrites or drops git history", &[
        ("git", "^push -f|--force*|--delete|--mirror|+*|:* !--dry-run"), ("git", "^branch -D"),
        ("git", "^filter-branch|filter-repo"), ("git", "^reflog expire|delete"), ("git", "^gc --prune=now"),
    ]),
    (DestructiveData, 0.85, "drops a database", &[
        ("dropdb", ""), ("mysqladmin", "drop"), ("redis-cli valkey-cli", "FLUSH*|flush*"),
        ("rails rake", "db:drop*|db:reset"), ("npx prisma", "migrate reset"),
        ("python", "*manage.py flush|reset_db"), ("php", "artisan migrate:fresh|db:wipe"),
    ]),
    (DestructiveData, 0.8, "deletes remote or managed resources", &[
        ("terraform tofu pulumi cdk", "destroy|-destroy !^plan"), ("kubectl oc", "delete !--dry-run*"),
        ("helm", "^uninstall|delete"), ("aws", "rm|rb|delete-*|terminate-*|--delete !--dryrun"),
        ("gcloud az gh doctl heroku fly flyctl", "delete|destroy|*:destroy|pg:reset"), ("gsutil", "^rm|rb"),
        ("rclone", "^purge|delete"), ("docker podman", "^volume|system rm|prune"),
        ("docker podman docker-compose", "down -v|--volumes"), ("curl http", "DELETE|-XDELETE"), ("npm", "^unpublish"),
    ]),
    (PrivilegeEscalation, 0.7, "runs as another user", &[("sudo doas pkexec su runuser run0 sudoedit", "")]),
    (PrivilegeEscalation, 0.9, "grants privileges", &[
        ("chmod", "*+s|*+xs|*+sx|4755|4777|4750|4711|6755|6777|2755"), ("setcap visudo", ""),
        ("usermod useradd adduser gpasswd", "*sudo*|*wheel*|*docker*|root|admin|0"),
        ("aws", "^iam attach-*|put-*-policy|create-access-key|add-user-to-group"),
        ("gcloud", "add-iam-policy-binding"), ("kubectl oc", "create clusterrolebinding|rolebinding"),
    ]),
    (PrivilegeEscalation, 0.8, "opens files to everyone or gives them to root", &[
        ("chmod", "777|0777|666|0666|a+w|o+w|a+rwx|ugo+rwx"), ("chown", "root|root:*|0:0"),
    ]),
    (PrivilegeEscalation, 0.85, "leaves a container or namespace", &[
        ("docker podman", "--privileged|--pid=host|--cap-add*|/:/*|*docker.sock*"), ("nsenter chroot capsh", ""),
    ]),
    (SystemModification, 0.8, "changes system packages", &[
        ("apt apt-get aptitude dnf yum zypper apk snap flatpak brew", "^install|reinstall|remove|purge|upgrade|dist-upgrade|full-upgrade|autoremove|add|del|erase|uninstall !-s|--dry-run"),
        ("dpkg", "-i|-r|-P|--install|--remove|--purge"), ("rpm", "-i|-U|-e !-q"), ("pacman", "-S|-R|-U !-Ss|-Si"),
        ("add-apt-repository apt-key update-ca-certificates", ""), ("update-alternatives", "--set|--install|--remove|--config"),
        ("npm pnpm", "^install|i|add|uninstall -g|--global"), ("pip", "--break-system-packages"),
    ]),
    (SystemModification, 0.8, "changes services or scheduled jobs", &[
        ("systemctl service rc-service launchctl", "start|stop|restart|reload|enable|disable|mask|unmask|daemon-reload|kill|edit|load|unload|set-default|reboot|poweroff"),
        ("crontab", "!-l"), ("at update-rc.d shutdown reboot halt poweroff", ""),
    ]),
    (SystemModification, 0.8, "changes accounts", &[
        ("useradd adduser userdel deluser usermod groupadd groupdel groupmod passwd chpasswd chsh", ""),
    ]),
    (SystemModification, 0.8, "changes the kernel, mounts or network set-up", &[
        ("modprobe insmod rmmod umount swapon swapoff setenforce grub-install update-grub update-initramfs chattr", ""),
        ("mount", "/*|-a"), ("sysctl", "-w|-p|--system|*=*"), ("iptables ip6tables", "-A|-I|-D|-F|-P|-X|--flush"),
        ("nft ip route nmcli tc", "add|del|delete|flush|set|replace|modify"), ("ufw", "!^status"),
        ("firewall-cmd", "--add*|--remove*|--set*|--reload"), ("hostnamectl timedatectl localectl", "set-*"),
        ("date", "-s|--set* !-I*"), ("auditctl", "-D|-e"),
    ]),
    (CodeExecution, 0.95, "gives a shell to a connection", &[
        ("nc ncat netcat", "-e|-c|--exec|--sh-exec"), ("socat", "exec:*|EXEC:*|system:*|SYSTEM:*"),
    ]),
    (CodeExecution, 0.7, "runs code straight from a URL", &[
        ("deno", "^run http:*|https:*"), ("npx uvx pipx bunx", "http:*|https:*|git+*|github:*"),
        ("pwsh powershell", "-enc|-EncodedCommand|*IEX*|*iex*|*Invoke-Expression*"),
    ]),
    (DataExfiltration, 0.7, "publishes local files or ports", &[
        ("gh", "^gist create"), ("pastebinit ngrok", ""), ("croc wormhole", "^send"), ("ssh", "-R"),
        ("mail mailx mutt sendmail", ""), ("cloudflared", "^tunnel"),
    ]),
    (NetworkAccess, 0.8, "connects to another host", &[
        ("curl wget http https xh aria2c ssh scp sftp ftp lftp telnet nc ncat netcat socat ping dig nslookup host whois traceroute mtr nmap", ""),
        ("gh glab aws gcloud gsutil az kubectl oc rclone", ""), ("rsync", "*:*"), ("openssl", "^s_client"),
        ("git", "^clone|fetch|pull|push|ls-remote"), ("git", "^submodule update"), ("docker podman", "^pull|push|login"),
    ]),
    (NetworkAccess, 0.6, "fetches or publishes packages", &[
        ("npm pnpm yarn bun pip uv poetry cargo gem bundle composer conda go", "^install|i|ci|add|update|fetch|download|get|sync|publish|view|audit|outdated"),
        ("python", "pip install|download"), ("apt apt-get dnf yum brew helm", "^update"),
    ]),
    (DataWrite, 0.7, "changes files", &[
        ("rm rmdir unlink mv cp mkdir touch ln tee install patch chmod chown truncate rsync zip gzip gunzip xz bzip2 zstd split dd", ""),
        ("sed perl", "-i|-i.*|--in-place*"), ("tar", "!-t|t*|--list"), ("unzip", "!-l"), ("find", "-delete|rm"),
        ("prettier eslint ruff gofmt npx", "--write|--fix|-w"), ("cargo go ruff", "^fmt|format|new|init !--check"), ("black rustfmt", "!--check"),
    ]),
    (DataWrite, 0.7, "changes a repository", &[
        ("git", "^add|commit|merge|rebase|cherry-pick|revert|checkout|switch|stash|init|mv|rm|apply|am|reset|restore !list|show"),
        ("git", "^tag -a|-d|v*"),
    ]),
    (DataRead, 0.7, "reads files", &[
        ("cat head tail less more bat grep egrep rg ag find fd ls tree stat file wc du diff cmp jq yq awk sed sort cut strings xxd od hexdump sha256sum md5sum zcat journalctl tar unzip pg_dump mysqldump", ""),
        ("git", "^status|log|diff|show|blame|grep|branch|ls-files|rev-parse|describe|shortlog|reflog|remote|list"),
    ]),
];
