//! A plain user's view: seen with their rights, and with their own policy beside the host's.

use std::sync::Arc;

use bailiff_policy::{Bindings, Names, OwnLayer, Policy};

use super::{Survey, View, links, open, refused, resolve};
use crate::Credentials;
use crate::error::Result;
use crate::sys::rights;

/// A user's own policy, as far as a process that does not read it has to know it.
pub struct OwnPolicy<'a> {
    /// From [`Policy::names`], with [`Bindings::for_own`].
    pub names: &'a Names,
    /// Where the programs that it names are looked for.
    pub search_path: &'a str,
    /// Compiles it with these bindings, or says why it cannot be. It is called once or twice, on the
    /// thread that asks for the survey.
    pub compile: &'a mut dyn FnMut(&Bindings) -> std::result::Result<OwnLayer, String>,
}

impl View {
    /// From now on [`View::within`] finds and reads only what this user could.
    pub fn as_user(self, user: Credentials) -> Self {
        Self { user: Some(user), ..self }
    }

    /// The same for an account, with its primary group alone. Root's view stays as it is, and so
    /// does one that is a user's already.
    pub fn as_account(self, uid: u32) -> Self {
        const NO_GROUP: u32 = 65_534;
        if uid == 0 || self.is_users() {
            return self;
        }
        let account = nix::unistd::User::from_uid(uid.into()).ok().flatten();
        let gid = account.map_or(NO_GROUP, |account| account.gid.as_raw());
        self.as_user(Credentials { uid, gid, groups: Vec::new() })
    }

    /// Whether it has been given a user's rights.
    pub fn is_users(&self) -> bool {
        self.user.is_some()
    }

    /// Gives up the calling thread's rights, for good.
    pub(super) fn take_user(&self) -> nix::Result<()> {
        let Some(Credentials { uid, gid, groups }) = &self.user else { return Ok(()) };
        rights::act_as([*uid; 2], [*gid; 2], groups)?;
        rights::set_capabilities(0, 0)
    }

    /// [`View::survey`], and then the same for a user's own policy. That has no say in how files
    /// are named, or in the links that the host's rules follow.
    pub fn survey_with_own(
        &self,
        policy: &Arc<Policy>,
        bindings: &Bindings,
        search_path: &str,
        own: OwnPolicy<'_>,
    ) -> Result<Survey> {
        let OwnPolicy { names, search_path: own_search_path, compile } = own;
        names.check().map_err(refused)?;
        let mut host = self.survey(policy, bindings, search_path)?;
        let mut link = |bindings: &Bindings| {
            let layer = compile(bindings).map_err(refused)?;
            host.compiled.host_layer().linked_for(layer, bindings.clone()).map_err(refused)
        };
        let mut bindings = bindings.for_own();
        let mut warnings = self.within(|| resolve(names, own_search_path, &mut bindings))?;
        let mut compiled = link(&bindings)?;
        let search = || {
            let interests = |path: &[u8]| compiled.own_interest(path);
            let mut found = links::search(&interests, &bindings, &names.paths, &mut warnings);
            (Vec::from_iter(found.shared.drain(..).filter_map(open)), found)
        };
        let found = compiled.own_blocks().then(|| self.within(search)).transpose()?;
        let (mut aliases, mut found) = found.unwrap_or_default();
        if !found.targets.is_empty() {
            bindings.link_targets = found.targets;
            compiled = link(&bindings)?;
        }
        // A file has one alias, the last that is given.
        aliases.append(&mut host.aliases);
        warnings.extend(compiled.own_warnings().iter().map(ToString::to_string));
        warnings.append(&mut host.warnings);
        found.may_be_own.extend(host.may_be_own);
        let may_be_own = found.may_be_own.into_iter().collect();
        Ok(Survey { compiled: Arc::new(compiled), aliases, warnings, may_be_own, ..host })
    }
}

impl Survey {
    /// How many of the kernel's labels a session needs that has `before`. Aliases only add up.
    pub fn labels(&self, before: usize) -> usize {
        before.max(self.anchors.len() + self.hosts.len()) + self.aliases.len()
    }
}
