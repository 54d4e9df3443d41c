//! A client of the API that holds every answer to the OpenAPI description.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::rc::Rc;

use serde_json::{Value, json};

use crate::harness::{Fixture, User};

const DESCRIPTION: &str = include_str!("../../../../agent/console/openapi.json");

pub struct Client {
    pub origin: String,
    pub token: String,
    agent: ureq::Agent,
    description: Rc<Value>,
    /// The operations that have succeeded.
    pub used: RefCell<BTreeSet<String>>,
}

pub struct Answer {
    pub status: u16,
    pub headers: ureq::http::HeaderMap,
    pub body: Vec<u8>,
}

impl Answer {
    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.body).into_owned()
    }

    #[track_caller]
    pub fn ok(self) -> Value {
        assert_eq!(self.status, 200, "{}", self.text());
        serde_json::from_slice(&self.body).unwrap()
    }

    #[track_caller]
    pub fn fails(self, status: u16, cause: &str) {
        assert!(
            self.status == status && self.text().contains(cause),
            "{} {}",
            self.status,
            self.text()
        );
    }
}

/// What `bailiff console --json` prints.
pub fn link(world: &Fixture, user: User) -> Value {
    world.bare(user, "bailiff console --json").ok().json()
}

impl Client {
    /// Not signed in.
    pub fn new(origin: &str) -> Self {
        let config = ureq::Agent::config_builder().http_status_as_error(false).proxy(None);
        Self {
            origin: origin.to_owned(),
            token: String::new(),
            agent: config.build().into(),
            description: Rc::new(serde_json::from_str(DESCRIPTION).unwrap()),
            used: RefCell::default(),
        }
    }

    pub fn sign_in(world: &Fixture, user: User) -> Self {
        let link = link(world, user);
        let client = Self::new(&format!("http://127.0.0.1:{}", link["port"]));
        let token = client.post("sign-in", json!({ "code": link["code"] })).ok()["token"].take();
        Self { token: token.as_str().unwrap().to_owned(), ..client }
    }

    /// Any request, unchecked.
    pub fn send(&self, method: &str, path: &str, headers: &[(&str, &str)], body: &str) -> Answer {
        let request = ureq::http::Request::builder().method(method).uri(self.origin.clone() + path);
        let request =
            (headers.iter().fold(request, |request, (name, text)| request.header(*name, *text)))
                .header("authorization", format!("Bearer {}", self.token));
        let response = match body {
            "" => self.agent.run(request.body(()).unwrap()),
            _ => self
                .agent
                .run(request.header("content-type", "application/json").body(body).unwrap()),
        };
        let (head, mut body) = response.unwrap().into_parts();
        Answer {
            status: head.status.as_u16(),
            headers: head.headers,
            body: body.read_to_vec().unwrap(),
        }
    }

    #[track_caller]
    pub fn get(&self, path: &str) -> Answer {
        self.checked("get", path, "")
    }

    #[track_caller]
    pub fn post(&self, path: &str, body: Value) -> Answer {
        self.checked("post", path, &body.to_string())
    }

    /// Each as its method and its path below `/api/v1/`.
    pub fn operations(&self) -> BTreeSet<String> {
        let paths = self.description["paths"].as_object().unwrap().iter();
        let methods = |(path, item): (&String, &Value)| {
            let methods = item.as_object().unwrap().keys();
            Vec::from_iter(methods.map(|method| format!("{method} {}", &path["/api/v1/".len()..])))
        };
        paths.flat_map(methods).collect()
    }

    /// For the answer to a GET that another program made.
    #[track_caller]
    pub fn assert_described(&self, path: &str, answer: &[u8]) {
        let success = &self.description["paths"][path]["get"]["responses"]["200"];
        self.validate(path, &success["content"]["application/json"]["schema"], answer);
    }

    fn resolve<'a>(&'a self, value: &'a Value) -> &'a Value {
        value["$ref"].as_str().map_or(value, |to| self.description.pointer(&to[1..]).unwrap())
    }

    #[track_caller]
    fn checked(&self, method: &str, path: &str, body: &str) -> Answer {
        let answer = self.send(&method.to_uppercase(), &format!("/api/v1/{path}"), &[], body);
        let (route, query) = path.split_once('?').unwrap_or((path, ""));
        let fits = |name: &String| {
            let (own, pattern) = name.split_once(' ').unwrap();
            own == method
                && pattern.split('/').count() == route.split('/').count()
                && pattern
                    .split('/')
                    .zip(route.split('/'))
                    .all(|(a, b)| a == b || a.starts_with('{'))
        };
        let name = self.operations().into_iter().find(fits).expect("it is not described");
        let operation =
            &self.description["paths"][format!("/api/v1/{}", &name[method.len() + 1..])][method];
        let kind = answer.headers["content-type"].to_str().unwrap().split(';').next().unwrap();
        let media =
            &self.resolve(&operation["responses"][answer.status.to_string()])["content"][kind];
        assert!(media.is_object(), "{name} has no {} {kind}: {}", answer.status, answer.text());
        if kind == "application/json" {
            self.validate(&name, &media["schema"], &answer.body);
        }
        if answer.status == 200 {
            let known = operation["parameters"].as_array().into_iter().flatten();
            let known = Vec::from_iter(known.map(|parameter| &self.resolve(parameter)["name"]));
            for (given, _) in query.split('&').filter_map(|pair| pair.split_once('=')) {
                assert!(known.contains(&&json!(given)), "{name} does not describe `{given}`");
            }
            if let Some(schema) = operation.pointer("/requestBody/content/application~1json/schema")
            {
                self.validate(&name, schema, body.as_bytes());
            }
            self.used.borrow_mut().insert(name);
        }
        answer
    }

    #[track_caller]
    fn validate(&self, name: &str, schema: &Value, text: &[u8]) {
        let whole = json!({ "allOf": [schema], "components": self.description["components"] });
        let (mut compiler, mut schemas) = (boon::Compiler::new(), boon::Schemas::new());
        compiler.enable_format_assertions();
        compiler.add_resource("file:///answer.json", whole).unwrap();
        let index = compiler.compile("file:///answer.json", &mut schemas).unwrap();
        let value = serde_json::from_slice(text).unwrap();
        if let Err(error) = schemas.validate(&value, index) {
            panic!("{name} is not as described: {error:#}\n{value}");
        }
    }
}
