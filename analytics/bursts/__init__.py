"""The fast rule: large bursts and loss of supply, from the newest boundary flows."""
