//! A column's pages without the empty ones, which the parquet crate takes for the column's end.

use parquet::column::page::{Page, PageMetadata, PageReader};
use parquet::errors::Result as Outcome;

pub struct FilledPages<R>(pub R);

impl<R: PageReader> Iterator for FilledPages<R> {
    type Item = Outcome<Page>;

    fn next(&mut self) -> Option<Self::Item> {
        self.get_next_page().transpose()
    }
}

impl<R: PageReader> PageReader for FilledPages<R> {
    fn get_next_page(&mut self) -> Outcome<Option<Page>> {
        self.peek_next_page()?;
        self.0.get_next_page()
    }

    fn peek_next_page(&mut self) -> Outcome<Option<PageMetadata>> {
        loop {
            match self.0.peek_next_page()? {
                Some(PageMetadata { num_levels: Some(0), is_dict: false, .. }) => self.0.skip_next_page()?,
                page => return Ok(page),
            }
        }
    }

    fn skip_next_page(&mut self) -> Outcome<()> {
        self.peek_next_page()?;
        self.0.skip_next_page()
    }
}
