"""Tells people about pages: through a webhook, Slack or PagerDuty."""
