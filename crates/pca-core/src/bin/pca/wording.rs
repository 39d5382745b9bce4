//! The library's messages in the command's terms.

use pca_core::Advice;

fn flag(Advice { option, value, .. }: Advice) -> String {
    let name = option.replace('_', "-");
    match value {
        _ if option == "binomial_scale" => "the scaling of genotypes".into(),
        None | Some("true") => format!("--{name}"),
        Some("false") => format!("--no-{name}"),
        Some(value) => format!("--{name} {value}"),
    }
}

pub fn with_flags(message: &str) -> String {
    Advice::reworded(message, flag)
}

pub fn say_notes(notes: &[String]) {
    notes.iter().for_each(|note| crate::terminal::say("note", &with_flags(note)));
}

#[cfg(test)]
mod tests {
    use clap::{CommandFactory, Parser};

    use super::*;
    use crate::args::{Arguments, Command};

    #[test]
    fn all_advice_names_a_flag() {
        let command = Arguments::command();
        let flags: Vec<&str> =
            command.find_subcommand("fit").unwrap().get_arguments().flat_map(|flag| flag.get_long()).collect();
        for words in Advice::all().map(flag) {
            let name = words.strip_prefix("--").and_then(|words| words.split(' ').next());
            assert!(name.is_none_or(|name| flags.contains(&name)), "{words}");
        }
    }

    #[test]
    fn a_flag_sets_each_option_that_needs_no_file() {
        let line = "pca fit a.csv --variance .5 --normalize-rows 9 --log1p --no-center --scale --whiten --missing mean \
                    --weights w --relative-weights --method blanczos --iterations 3 --oversample 4 --variates uniform \
                    --tolerance .1 --max-passes 9 --seed 5 --sketch 9 --confidence .9 --rotate promax";
        let Command::Fit(fit) = Arguments::parse_from(line.split_whitespace()).command else { unreachable!() };
        let [set, usual] = [fit.options().unwrap(), Default::default()].map(|options| serde_json::json!(options));
        let unset = set.as_object().unwrap().keys().filter(|name| set[name] == usual[name]);
        assert_eq!(
            Vec::from_iter(unset),
            ["binomial_scale", "choose", "column_weights", "cutoff", "max_rank", "memory", "rank"]
        );
        let Command::Fit(fit) = Arguments::parse_from("pca fit a.csv --cutoff .1 -k 7".split(' ')).command else {
            unreachable!()
        };
        assert_eq!(fit.options().map(|options| (options.cutoff, options.max_rank)).unwrap(), (Some(0.1), Some(7)));
    }
}
