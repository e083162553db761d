"""What ``hypobase dashboard`` has Streamlit run."""

from hypobase.dashboard.main import main

main()
