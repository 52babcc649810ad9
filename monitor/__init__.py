"""The passive observer: the run record, independent checks and the verdict. Internal."""
