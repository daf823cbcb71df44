"""Redispatch until every fault leaves the machines in step."""
