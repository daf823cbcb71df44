"""The compiled inner loops of the power flow."""
