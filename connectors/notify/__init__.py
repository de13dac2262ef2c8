"""Reads a topic of events, and posts notifications to a webhook, Slack or PagerDuty."""
