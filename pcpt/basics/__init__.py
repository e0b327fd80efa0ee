"""What every part uses: errors, limits, files and text."""
