"""What follows from a saved run or sweep: its verdict, overhead, plots and report."""
