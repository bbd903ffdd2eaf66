"""The record, for a Board member or an examiner."""
