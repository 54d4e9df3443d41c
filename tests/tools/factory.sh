# shellcheck shell=bash

# manufacture_tpm STATE MAKER: a TPM with its maker's certificate, by the TCG's profile and under an
# intermediate. Both directories are absolute and new; MAKER/roots.pem vouches for it.
manufacture_tpm() {
    local maker=$2
    mkdir "$1" "$maker"
    printf '%s = %s\n' statedir "$maker" signingkey "$maker/key.pem" issuercert "$maker/issuer.pem" \
        certserial "$maker/serial" >"$maker/ca.conf"
    printf -- '--platform-%s x\n' manufacturer version model >"$maker/ca.options"
    printf '%s = %s\n' create_certs_tool "$(command -v swtpm_localca)" create_certs_tool_config "$maker/ca.conf" \
        create_certs_tool_options "$maker/ca.options" >"$maker/setup.conf"
    swtpm_setup --tpm2 --tpmstate "$1" --create-ek-cert --config "$maker/setup.conf" >/dev/null
    cat "$maker"/{issuer,swtpm-localca-rootca-cert}.pem >"$maker/roots.pem"
}
