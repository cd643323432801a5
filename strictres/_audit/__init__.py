"""Audits of delegations: live at the parent's servers (`check`), and offline in its zone file (`zone_check`)."""
