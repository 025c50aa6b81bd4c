"""What Quaketree writes: result folders and catalog files, replaced in one step."""
