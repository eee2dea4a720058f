"""The plans over input voltages, temperatures and parts."""
