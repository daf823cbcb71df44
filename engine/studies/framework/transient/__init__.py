"""What the stability and the transfer study share: machine data, faults and their figures."""
