"""What a lab is: its plant, calendar and demand, the floor, the snapshot, the schedule and the validator.

Every other package builds on this one, which reads no file and knows no scheduling method.
"""
