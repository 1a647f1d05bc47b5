"""The paper reproduced: its figures, and checks against its numbers and against LES."""
