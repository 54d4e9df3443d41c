# shellcheck shell=bash
login() { export GH_TOKEN=$SECRET; }

work() {
    says tester gh api user --jq .login
    says POST gh api repos/acme/widgets/issues -f title=Broken --jq .method
    says /graphql gh api graphql -f 'query={ viewer { login } }' --jq .path
}
