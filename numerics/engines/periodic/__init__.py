"""Outcomes and regimes of a seasonal model without noise, from the map over one period."""
