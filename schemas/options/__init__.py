"""Every option, declared once. `base.py` says how."""
