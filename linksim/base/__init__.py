"""What every room uses: errors, the settings machinery, random streams, files and progress."""
