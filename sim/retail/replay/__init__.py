"""A sales file's last days lived again. Start at study.py."""
