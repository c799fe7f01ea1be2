"""The `symdyn` command. A module holds the subcommands of one topic, and imports lazily what only one of them needs."""
