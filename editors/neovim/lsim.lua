-- Starts `lsim lsp` for Lustre, Heptagon and .frp files. Copy it into ~/.config/nvim/plugin/.
local client
local files = { "*.lus", "*.ept", "*.frp" }

vim.api.nvim_create_autocmd({ "BufReadPost", "BufNewFile" }, {
  pattern = files,
  callback = function(event)
    local settings = { name = "lsim", cmd = { "lsim", "lsp" }, init_options = { dialect = "auto", timeout = 60 } }
    if not (client and vim.lsp.get_client_by_id(client)) then
      if vim.fn.executable("lsim") == 0 then return vim.notify_once("lsim is not on PATH", vim.log.levels.WARN) end
      client = (vim.lsp.start or vim.lsp.start_client)(settings)
    end
    vim.lsp.buf_attach_client(event.buf, client)
    if vim.lsp.inlay_hint then vim.lsp.inlay_hint.enable(true, { bufnr = event.buf }) end
  end,
})
vim.api.nvim_create_autocmd("CursorHold", { pattern = files, callback = function() vim.lsp.codelens.refresh() end })
