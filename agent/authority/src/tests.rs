use Permission::*;

use super::*;

fn operator(role: Role) -> Principal {
    Principal::Operator { name: "ann".into(), role }
}

#[test]
fn each_principal_has_exactly_these_permissions() {
    let principals = [
        Principal::Root,
        operator(Role::Admin),
        operator(Role::Moderator),
        operator(Role::Trusted),
        operator(Role::Contributor),
        operator(Role::Observer),
        Principal::User { name: Some("bob".into()) },
        Principal::User { name: None },
        Principal::Governed,
        Principal::ChatOwner,
        Principal::ChatStranger("slack:U2".into()),
    ];
    // A column for each of those. A new permission does not compile until it has a row.
    #[rustfmt::skip]
    let row = |permission| match permission {
        ManageOwn       => ("x xxxxx xx . ..", Some(Look)),
        Look            => ("x xxxxx .. . ..", Some(Freeze)),
        Freeze          => ("x xxxx. .. . ..", Some(Resume)),
        Resume          => ("x xxx.. .. . ..", Some(Kill)),
        Kill            => ("x xxx.. .. . ..", Some(Decide)),
        Decide          => ("x xx... .. . ..", Some(ReadContent)),
        ReadContent     => ("x xx... .. . ..", Some(RemoveAllowance)),
        RemoveAllowance => ("x xx... .. . ..", Some(AddAllowance)),
        AddAllowance    => ("x x.... .. . ..", Some(Reload)),
        Reload          => ("x x.... .. . ..", Some(SetTrust)),
        SetTrust        => ("x x.... .. . ..", Some(Undo)),
        Undo            => ("x x.... .. . ..", Some(ExportBundle)),
        ExportBundle    => ("x x.... .. . ..", Some(SignOutEveryone)),
        SignOutEveryone => ("x x.... .. . ..", Some(Administer)),
        Administer      => ("x ..... .. . ..", Some(UseChat)),
        UseChat         => (". ..... .. . x.", None),
    };
    for permission in std::iter::successors(Some(ManageOwn), |permission| row(*permission).1) {
        let mark = |who| if authorise(who, permission).is_ok() { 'x' } else { '.' };
        let found: String = principals.iter().map(mark).collect();
        assert_eq!(found, row(permission).0.replace(' ', ""), "{permission:?}");
    }
}

#[test]
fn a_refusal_says_what_is_lacking() {
    let refusal = |who, permission| authorise(&who, permission).unwrap_err().to_string();
    assert_eq!(
        refusal(operator(Role::Observer), Kill),
        "this needs the role trusted, and ann has the role observer"
    );
    assert_eq!(refusal(operator(Role::Admin), Administer), "only root can give this order");
    assert!(refusal(Principal::User { name: None }, Look).ends_with("names no `operators`"));
    assert!(refusal(Principal::ChatStranger("slack:U2".into()), UseChat).starts_with("slack:U2"));
}
