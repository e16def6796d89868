"""Pictures of traces and programs."""
