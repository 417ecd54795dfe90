"""The settings of each stage of the link, from which `Scenario` is put together."""
