"""What every other part uses: errors, quarters, settings, progress and shared phrases."""
