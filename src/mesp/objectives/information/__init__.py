"""The information that a choice holds about targets: maximum-entropy remote sampling."""
