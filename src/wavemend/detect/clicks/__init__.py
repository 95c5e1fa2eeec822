"""Finding clicks: prediction errors propose them, and a small network weighs the evidence."""
