"""One interface over CBC and HiGHS, with deadlines enforced from outside."""
