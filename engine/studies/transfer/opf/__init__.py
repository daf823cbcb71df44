"""The optimal power flow that finds the greatest transfer."""
