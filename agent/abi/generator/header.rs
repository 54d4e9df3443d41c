//! Reads the names that a header declares. Whatever it does not understand is an error, so that
//! nothing is left out unnoticed.

#[derive(Default)]
pub struct Declarations {
    /// Macros and enumerators.
    pub constants: Vec<String>,
    pub enums: Vec<(String, Vec<String>)>,
    pub structs: Vec<(String, Vec<Field>)>,
}

pub struct Field {
    /// As C spells it, without `struct`.
    pub kind: String,
    pub name: String,
    pub is_array: bool,
}

impl Declarations {
    pub fn read(&mut self, header: &str) -> Result<(), String> {
        let mut code = String::new();
        for line in without_comments(header).lines() {
            match line.split_whitespace().collect::<Vec<_>>()[..] {
                ["#define", name, _, ..] if !name.contains('(') => self.constants.push(name.into()),
                ["#pragma" | "#include", _] => {}
                _ => code += &format!("{line} "),
            }
        }
        code.split("};").map(str::trim).filter(|item| !item.is_empty()).try_for_each(|item| {
            self.add(item).ok_or_else(|| format!("`{item}` is not a plain enum or struct"))
        })
    }

    fn add(&mut self, item: &str) -> Option<()> {
        let (head, body) = item.split_once('{')?;
        let items = |end| body.split(end).map(str::trim).filter(|item| !item.is_empty());
        match head.split_whitespace().collect::<Vec<_>>()[..] {
            ["enum", name] => {
                let names = items(',').filter_map(|item| item.split_whitespace().next());
                let names: Vec<_> = names.map(str::to_owned).collect();
                self.constants.extend(names.clone());
                self.enums.push((name.into(), names));
            }
            ["struct", name] => {
                self.structs.push((name.into(), items(';').map(field).collect::<Option<_>>()?));
            }
            _ => return None,
        }
        Some(())
    }
}

fn field(text: &str) -> Option<Field> {
    let (kind, declarator) = text.trim_start_matches("struct ").split_once(' ')?;
    let name = declarator.split('[').next()?;
    let is_plain = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
    is_plain.then(|| Field { kind: kind.into(), name: name.into(), is_array: name != declarator })
}

fn without_comments(mut text: &str) -> String {
    let mut code = String::new();
    while let Some((before, rest)) = text.split_once("/*") {
        code += before;
        text = rest.split_once("*/").map_or("", |(_, after)| after);
    }
    code + text
}
