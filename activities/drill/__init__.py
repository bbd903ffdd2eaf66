"""What only a drill uses (§3.3). No live step imports from here."""
