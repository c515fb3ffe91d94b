"""Efficiency and its gradient without sampling, for elements that are independent."""
