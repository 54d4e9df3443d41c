#!/bin/bash
# Serves `small` and `large` from memory, and takes uploads there, for requests that hold the secret.
# It moves other.test to an address that no credential's host has.
mkdir "$R/site"
mount -t tmpfs none "$R/site"
cd "$R/site" || exit
echo '{"login": "tester"}' >small
# Text, since the search for an echoed secret would be quickest in zeros.
head -c $((192 << 20)) /dev/urandom | base64 -w 0 >large
echo '192.0.2.2 other.test' >>/etc/hosts
sed -i '/^\(192.0.2.1\|2001:db8::1\) other.test/d' /etc/hosts
cat >"$R/nginx.conf" <<END
daemon off;
master_process off;
user root;
pid $R/nginx.pid;
events {}
http {
    access_log off;
    keepalive_requests 1000000;
    client_max_body_size 0;
    client_body_buffer_size 1m;
    http2_body_preread_size 1m;
    $(printf "%s_temp_path $R/site/temporary;\n" client_body fastcgi proxy scgi uwsgi)
    server {
        listen 443 ssl http2;
        listen [::]:443 ssl http2;
        ssl_protocols TLSv1.3;
        ssl_certificate $R/../certificates/public.pem;
        ssl_certificate_key $R/../certificates/public.key;
        root $R/site;
        dav_methods PUT;
        if (\$http_authorization != "Bearer $(<"$R/token")") { return 401; }
    }
}
END
exec "$CONFORMANCE_TOOLS/nginx/usr/sbin/nginx" -e stderr -c "$R/nginx.conf"
