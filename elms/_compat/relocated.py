"""Released names that now live in another module, by the present name of their old one."""

RELOCATED = {
    "cli.doctor_checks": {"secret_files": "_compat.stand_ins"},
    "config.seismic": {"require_extra": "integrations.seismic.checks"},
    "console.confirmations": {"Adjustment": "integrations.seismic.pages"},
    "console.orders": {"ask_to_adjust": "integrations.seismic.pages"},
    "integrations.early_warning.db42t2360.values": {"written": "model.times:to_the_millisecond"},
    "integrations.early_warning.queries": {
        "prune": "_compat.stand_ins:prune_early_warnings",
        "catch_up": "_compat.stand_ins:restore_early_warnings",
    },
    "integrations.quick_reports.model": {"INITIAL": "config.quick_reports"},
    "integrations.quick_reports.restore": {"catch_up": "_compat.stand_ins:restore_quick_reports"},
    "integrations.seismic.actions": {"recall": "integrations.early_warning.local_alarm"},
    "integrations.seismic.commands": {
        "sim_commands": "sim.commands.sensor:commands",
        "sensor": "sim.commands.sensor",
    },
    "integrations.seismic.model": {"Recall": "integrations.early_warning.model"},
    "integrations.sms.commands": {
        "contact_commands": "cli.contact:commands",
        **dict.fromkeys(["import_list", "list_contacts", "remove"], "cli.contact"),
    },
    "integrations.sms.model": dict.fromkeys(
        ["Contact", "checked_phone", "masked"], "model.contact"
    ),
    "link.contexts": {"owner_of": "net.keyfiles"},
    "operations.importing": {"KINDS": "_compat.stand_ins"},
    "operations.inventory": {"lies_in": "_compat.stand_ins"},
    "playout.pacing": {"back_off": "net.backoff:doubling"},
}
