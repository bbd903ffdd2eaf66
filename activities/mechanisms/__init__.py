"""What every step is built from: steps, actions, gates, motions, tasks and notices."""
